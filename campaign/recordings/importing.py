"""Stores the recordings that a plan's states name as the captures of a campaign."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions, TableLayout
from campaign.plan.model import Plan, Run
from campaign.plan.tests import State
from campaign.recordings.access import reading
from campaign.recordings.formats.pqdif.records import SIGNATURE
from campaign.recordings.formats.pqdif.trends import TRENDS, read_trends
from campaign.recordings.formats.readers import open_recording
from campaign.recordings.mains import require_mains
from campaign.recordings.recording import Recording, Segment
from campaign.recordings.tables.phasors import table_phasors
from campaign.recordings.tables.reading import Table, read_table
from campaign.recordings.visits import find_visits
from campaign.store.capture import Column, PhasorTable
from campaign.store.folder import Folder
from campaign.text.reasons import code_of, coded
from drivers.settings import choices

NO_START = datetime(1970, 1, 1, tzinfo=UTC)
"""For a file that states no time. It is fixed, so that two imports give the same aggregation intervals."""
_MAGNITUDES = TableLayout(magnitude="{channel} {order}")
"""Describes a table of rms values without angles, whose columns need no finding."""
_ZONELESS = "The file states no time zone; its clock is taken as UTC."
_Key = tuple[tuple[Path, ...], float | None, ReadOptions]


@dataclass(frozen=True)
class _Samples:
    recording: Recording
    span: Segment
    rows: list[int]


@dataclass(frozen=True)
class _Source:
    """One state's share of a file, checked against the plan."""

    path: Path
    summary: str
    started: datetime
    simulated: bool
    notes: tuple[str, ...]
    content: _Samples | PhasorTable


def check_recordings(plan: Plan) -> list[str]:
    """One line for each visit of a state that names a file. Raises what an import would raise."""
    lines = []
    with _Library(plan) as library:
        for run in plan.runs:
            for state, source in library.visits(run):
                if isinstance(part := source.content, _Samples):
                    with _blamed_on(run, state):
                        for _ in part.recording.blocks(part.span, part.rows):
                            pass
                lines.append(f"{run.name}, {state.name}: {source.summary}")
    return lines


def store_recordings(plan: Plan, folder: Folder, progress: Callable[[str], None]) -> None:
    for run in plan.runs:
        for state in run.test.states:
            _paths(plan, run, state)
    with _Library(plan) as library:
        for run in plan.runs:
            with folder.attempt(run.name):
                for state, source in library.visits(run):
                    progress(f"{run.name}, {state.name}: {source.summary}")
                    with _blamed_on(run, state):
                        _store(source, state, plan, folder)


def _store(source: _Source, state: State, plan: Plan, folder: Folder) -> None:
    part = source.content
    columns = [
        Column(name, channel.unit, float(plan.wiring.scales[row]))
        for row, (name, channel) in enumerate(plan.channels.items())
    ]
    if isinstance(part, _Samples):
        delays = [part.recording.signals[row].delay for row in part.rows]
        columns = [replace(column, delay=delay) for column, delay in zip(columns, delays, strict=True)]
    rate = part.span.rate if isinstance(part, _Samples) else 0
    notes = [coded(code_of(note), f"{source.path.name}: {note}") for note in source.notes]
    with folder.capture(
        state.name, source.started, columns, rate, simulated=source.simulated, source=source.path.name, notes=notes
    ) as writer:
        if isinstance(part, _Samples):
            for block in part.recording.blocks(part.span, part.rows):
                writer.append(block)
        else:
            writer.add_table(part)


class _Library(ExitStack):
    """Opens each recording once, however many states are cut out of it, and closes it after the last."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan
        self._uses = Counter(self._key(run, state) for run in plan.runs for state in _readings(run))
        self._open: dict[_Key, tuple[Recording, ExitStack]] = {}

    def visits(self, run: Run) -> Iterator[tuple[State, _Source]]:
        """In the order of time. A source can be read until the next is asked for."""
        for state in _readings(run):
            key = self._key(run, state)
            with _blamed_on(run, state):
                found = self._visits_in(key, run, state)
            yield from found
            self._uses[key] -= 1
            if not self._uses[key] and key in self._open:
                self._open.pop(key)[1].close()

    def _visits_in(self, key: _Key, run: Run, state: State) -> list[tuple[State, _Source]]:
        plan, test = self._plan, run.test
        if state.table or _names_trends(key[0][0], state):
            return [(state, _table_source(key[0], state, plan))]
        if key not in self._open:
            stack = self.enter_context(ExitStack())
            self._open[key] = stack.enter_context(open_recording(*key)), stack
        recording = self._open[key][0]
        whole = _waveform_source(recording, state, plan)
        if not test.file or len(test.states) == 1:
            return [(state, whole)]
        assert isinstance(whole.content, _Samples)
        rows = [whole.content.rows[plan.wiring.tracked], *whole.content.rows]
        settle = test.settle if "settle" in test.model_fields_set else 0
        found = find_visits(recording, whole.content.span, rows, plan.site.frequency, len(test.states), settle)
        cuts = [(test.states[n], state.model_copy(update={"start": s.start, "end": s.end})) for n, s in found]
        return [(visited, _waveform_source(recording, cut, plan)) for visited, cut in cuts]

    def _key(self, run: Run, state: State) -> _Key:
        return _paths(self._plan, run, state), state.sample_rate, state.read


def _readings(run: Run) -> list[State]:
    """Each file that the test names, as a state that says how to read it."""
    states = [state for state in run.test.states[: 1 if run.test.file else None] if state.file]
    return states + [s.model_copy(update={"file": s.again, "start": None, "end": None}) for s in states if s.again]


@contextmanager
def _blamed_on(run: Run, state: State) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        which = "" if run.test.file else f", state '{state.name}'"
        raise InputError(f"Test '{run.name}'{which}: {error}") from None


def _paths(plan: Plan, run: Run, state: State) -> tuple[Path, ...]:
    files = (state.file,) if isinstance(state.file, str) else state.file
    if not files or "\0" in "".join(files):
        raise InputError(
            f"{plan.path}: state '{state.name}' of test '{run.name}' names no recording. Give each state a 'file', "
            "or measure the plan with 'campaign run'."
        )
    return tuple(plan.path.parent / file.replace("\\", "/") for file in files)


def _waveform_source(recording: Recording, state: State, plan: Plan) -> _Source:
    rows = [recording.row(name) for name in plan.channels]
    for index, row in enumerate(rows):
        if row in rows[:index]:
            raise InputError(
                f"{recording.path}: two channels name the column '{recording.signals[row].name}'. Keep one."
            )
    _check_units(plan, [recording.signals[row].unit for row in rows], recording.path)
    span = recording.span(state.start, state.end)
    require_mains(recording, span, rows[plan.wiring.tracked], plan.site.frequency)
    notes = list(recording.notes)
    if state.start is None and state.end is None:
        notes += recording.part_note(span)
    if recording.started and recording.started.tzinfo is None:
        notes.append(_ZONELESS)
    started = _in_utc(recording.started) + timedelta(seconds=span.start)
    summary = (
        f"{recording.path.name} ({recording.format}), {span.count:,} samples at {span.rate:.6g} S/s, "
        f"{span.start:.6g} to {span.end:.6g} s"
    )
    return _Source(recording.path, summary, started, recording.simulated, tuple(notes), _Samples(recording, span, rows))


def _in_utc(started: datetime | None) -> datetime:
    return started.replace(tzinfo=started.tzinfo or UTC).astimezone(UTC) if started else NO_START


def _names_trends(path: Path, state: State) -> bool:
    with reading(path) as start:
        return state.read.sheet == TRENDS and start.startswith(SIGNATURE)


def _table_source(paths: tuple[Path, ...], state: State, plan: Plan) -> _Source:
    table, layout = _table(paths, state, plan), state.table or _MAGNITUDES
    _check_units(plan, table.units, table.path)
    phasors = table_phasors(table, layout, plan.wiring, plan.site.frequency)
    readings, _, orders = phasors.values.shape
    summary = f"{table.path.name} (table of harmonics), {readings} reading{'s' * (readings != 1)} to order {orders - 1}"
    angles = f"with {layout.convention} angles ({layout.relative_to})" if layout.angle else "without angles"
    floor = "" if layout.noise_floor else ", and its noise floor is estimated"
    notes = [f"A table of harmonics {angles}. Clipping, dips and transients cannot be seen in it{floor}."]
    notes += [f"Values are missing in line {line}, so its order has no result." for line in table.blank_lines[:3]]
    notes += [f"Values are missing in {len(table.blank_lines) - 3} more lines."] * (len(table.blank_lines) > 3)
    if table.started and table.started.tzinfo is None:
        notes.append(_ZONELESS)
    return _Source(table.path, summary, _in_utc(table.started), table.simulated, tuple(notes), phasors)


def _table(paths: tuple[Path, ...], state: State, plan: Plan) -> Table:
    if len(paths) > 1:
        raise InputError(f"{plan.path}: a table of harmonics must be one file, with all channels in it.")
    if any(value is not None for value in (state.start, state.end, state.sample_rate)):
        raise InputError(f"{plan.path}: 'start', 'end' and 'sample_rate' do not apply to a table. Use its 'where'.")
    if state.table is None:
        return read_trends(paths[0], list(plan.channels), plan.site.frequency)
    for name in state.table.noise_floor.keys() - plan.channels.keys():
        raise InputError(f"{plan.path}: 'noise_floor' names no channel '{name}'. {choices(name, plan.channels)}")
    currents = [name for name, channel in plan.channels.items() if channel.quantity == "current"]
    return read_table(paths[0], list(plan.channels), state.table, state.read, currents)


def _check_units(plan: Plan, units: Sequence[str], path: Path) -> None:
    """A clamp's output in volts may stand for a current, once the plan says how to convert it."""
    for (name, channel), unit in zip(plan.channels.items(), units, strict=True):
        converts = abs(channel.scale) != 1 or channel.transducer or "input_unit" in channel.model_fields_set
        is_unitless = unit.lower() in ("", "-", "none", "1", "n/a")
        is_converted = converts and (unit == channel.input_unit or unit not in ("V", "A"))
        if not (unit == channel.unit or is_unitless or is_converted):
            hint = f', and input_unit = "{unit}"' if unit == "A" else ""
            raise InputError(
                f"{path}: '{name}' is in {unit}, but the plan says that it is a {channel.quantity}. Correct its "
                f"'quantity', or give its 'scale' in {channel.unit} per {unit}{hint}."
            )
