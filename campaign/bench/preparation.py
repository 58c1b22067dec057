"""All that a run asks of the disk before it measures, on a thread of its own: the safe state does not wait for it."""

from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from campaign.bench.long_runs.thinning import is_thinned
from campaign.bench.rehearsal import Rehearsal, operator_instruction, rehearse
from campaign.bench.resuming import Begun, guard_notes, require_same_campaign, unfinished_runs
from campaign.bench.safety.locks import folder_locked
from campaign.errors import InputError
from campaign.plan.model import Plan, Run
from campaign.store.attachments import attach, read_beside
from campaign.store.catalogue import Catalogue
from campaign.store.folder import Folder, Origin, is_unstarted, require_short_enough, require_unused
from campaign.store.worker import Worker

CHECK_SECONDS = 3.0
"""A disk that takes longer to show whether the plan fits the folder no longer holds up the safe state."""


@dataclass(frozen=True)
class Options:
    simulate: bool = False
    realtime: bool = False
    resume: bool = False
    yes: bool = False

    @property
    def origin(self) -> Origin:
        return "simulation" if self.simulate else "bench"


@dataclass(frozen=True)
class Course:
    """What is left to measure."""

    runs: tuple[Run, ...]
    begun: dict[str, Begun]
    rehearsal: Rehearsal
    notes: list[str]
    """What the operator should know before arming."""


class Preparation(ExitStack):
    """It holds the folder's lock until it is closed."""

    def __init__(self, plan: Plan, out: Path, options: Options) -> None:
        super().__init__()
        self._plan, self._out, self._options = plan, out, options
        self._attachments: dict[str, bytes] = {}
        self._worker = Worker("preparation")
        self._checked = self._worker.submit(self._check)

    def refuse_a_wrong_folder(self) -> None:
        """Before any instrument is touched, since a plan with other coils would move other contacts."""
        if wait([self._checked], CHECK_SECONDS).done:
            self._checked.result()

    def read_course(self) -> Future[Course]:
        """Once the bench is held: until then, the last run's guard may still be writing its note."""
        return self._worker.submit(self._read)

    def open_folder(self, **arming: object) -> Future[Folder]:
        return self._worker.submit(partial(self._open_folder, arming))

    def _check(self) -> Course:
        """The course, unless the folder holds part of it."""
        plan, out, options = self._plan, self._out, self._options
        self.enter_context(folder_locked(out))
        require_short_enough(out, plan.attachments)
        if not options.resume:
            require_unused(out, "Choose a new one with --out, or go on with it with --resume.")
        try:
            edits = require_same_campaign(plan, out, options.origin) if options.resume else []
        except InputError as error:
            if not options.simulate:
                error.add_note(
                    "The run does not go on. If a crash left the bench switched, give 'campaign safe' with the plan "
                    "of that run."
                )
            raise
        if options.simulate:
            _require_simulated_sweeps(plan)
        if not options.resume:
            self._attachments = read_beside(plan.path, plan.attachments)
        return Course(plan.runs, {}, rehearse(plan, plan.runs, {}), [f"Changed: {edit}." for edit in edits])

    def _read(self) -> Course:
        """A week's journal takes seconds."""
        plan, whole = self._plan, self._checked.result()
        if not self._options.resume:
            return whole
        if is_unstarted(self._out):
            self._attachments = read_beside(plan.path, plan.attachments)
            return whole
        catalogue = Catalogue(self._out)
        runs, begun = unfinished_runs(plan, catalogue)
        return Course(runs, begun, rehearse(plan, runs, begun), guard_notes(catalogue) + whole.notes)

    def _open_folder(self, arming: dict[str, object]) -> Folder:
        open_folder = Folder.resume if self._options.resume else Folder.create
        folder = open_folder(self._out, self._plan.text, self._options.origin, thinned=is_thinned(self._plan))
        attach(folder, self._attachments)
        folder.journal.add("armed", **arming)
        return folder


def _require_simulated_sweeps(plan: Plan) -> None:
    for run in plan.runs:
        if operator_instruction(run) and run.test.sweep and not run.test.sweep.simulates:
            raise InputError(
                f"{plan.path}: test '{run.test.name}': the simulated bench has no operator to set "
                f'{run.test.sweep.quantity}. Add simulates = "FEEDER.KEY" to the sweep.'
            )
