"""Reads a plan and checks that its parts fit together."""

import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from campaign.errors import InputError
from campaign.plan.bounds import MOST_BYTES, MOST_CONTACTS, MOST_DEPTH, beyond_bounds, has_endless_key
from campaign.plan.channels import PCC
from campaign.plan.model import BenchKeys, BenchPlan, Plan, PlanFile, Run
from campaign.plan.named_limits import DACHCZ, G55
from campaign.plan.problems import M, Problems
from campaign.plan.referral import NEUTRAL
from campaign.plan.runs import expand_tests
from campaign.plan.source import SourceSetting
from campaign.text.encodings import decode_text
from campaign.text.wording import counted

MOST_OFF_NOMINAL = 0.2


def load_plan(path: Path, text: str | None = None) -> Plan:
    text = read_plan_text(path) if text is None else text
    problems = Problems(path)
    table = _validated(PlanFile, _parse(path, text), problems)

    _check_channels(table, problems)
    _check_contacts(table, problems)
    runs = expand_tests(table, problems)
    problems.raise_any()

    sections = {name: value for name, value in table if name != "tests"}
    plan = Plan(path=path, text=text, runs=tuple(run for _, run in runs), **sections)
    _check_wiring(plan, problems)
    problems.raise_any()
    _check_limits(plan, problems)
    _check_source(plan, runs, problems)
    for key, run in runs:
        with problems.at(key):
            run.test.check(plan)
    problems.raise_any()
    return plan


def load_bench(path: Path, text: str | None = None) -> BenchPlan:
    """Only what the safe state needs. A fault elsewhere in the plan, even in its syntax, does not matter."""
    text = read_plan_text(path) if text is None else text
    try:
        tables = _parse(path, text)
    except InputError:
        tables = _parse(path, _without_other_tables(text))
    problems = Problems(path)
    # What looks like a misspelt table of the bench is kept, and so refused: it may hold an interlock.
    keys = _validated(BenchKeys, {key: value for key, value in tables.items() if _is_of_the_bench(key)}, problems)
    _check_contacts(keys, problems)
    problems.raise_any()
    return BenchPlan(path, **dict(keys))


def _validated(model: type[M], tables: dict[str, Any], problems: Problems) -> M:
    for key, problem in beyond_bounds(tables):
        problems.add(key, problem)
    problems.raise_any()
    keys = problems.validate(model, tables)
    problems.raise_any()
    assert keys is not None
    return keys


def _is_of_the_bench(key: str) -> bool:
    return any(meant in BenchKeys.model_fields for meant in get_close_matches(key.lower(), PlanFile.model_fields, 1))


def _without_other_tables(text: str) -> str:
    """Their lines are left empty, so that an error still names the right one."""
    lines, keep = [], None
    for line in text.split("\n"):
        start = re.match(r"""\s*(\[*)\s*["']?([a-zA-Z][\w-]*)""", line)
        if start and start[1]:
            keep = _is_of_the_bench(start[2])
        # Above the first table, only the title can be told from a value of the bench that spans several lines.
        lines.append(line if keep or (keep is None and not (start and start[2] == "title")) else "")
    return "\n".join(lines)


def read_plan_text(path: Path) -> str:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the plan's .toml file.")
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        notepad = path.with_name(f"{path.name}.txt")
        hint = f"There is {notepad.name}: Notepad adds .txt." if notepad.exists() else "'campaign init' writes one."
        raise InputError(f"Cannot read the plan {path}: {error.strerror}. {hint}") from error
    if len(content) > MOST_BYTES:
        raise InputError(
            f"{path} is too large for a plan (over 1 MB). Is it a recording? 'campaign inspect' shows one."
        )
    return re.sub("\r\n?", "\n", decode_text(content, str(path)))


def _parse(path: Path, text: str) -> dict[str, Any]:
    if has_endless_key(text):
        raise InputError(f"{path} has a key of more than {MOST_DEPTH} dotted parts, so it is no plan.")
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise InputError(f"{path} is nested too deeply to be a plan.") from error
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        shown = f"\n  {line.strip()[:160]}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{shown}{_hint(line)}") from error


def _hint(line: str) -> str:
    hints = {
        "^```": "Remove this line, which came with the text when it was copied.",
        r"\\": "Write a path with forward slashes, or in 'single quotes'.",
        "[“”„‘’]": 'Use straight quotes: ".',
        "[\u00a0\u200b\u2212\u2013]": "The line holds a typographic space or dash. Type it again.",
        r"=\s*-?\d+,\d": "Write numbers with a decimal point.",
        r"=\s*-?[\d.]+\s*[a-zA-ZµΩ%]+\s*(,|}|#|$)": "Write numbers in SI units, without the unit.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
        r"=\s*[a-zA-Z]": "Put text in quotes.",
    }
    return next((f"\n  {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")


def _check_channels(table: PlanFile, problems: Problems) -> None:
    seen: dict[tuple[str, str, str], str] = {}
    for name, channel in table.channels.items():
        twin = seen.setdefault((channel.quantity, channel.at, channel.phase), name)
        if twin != name:
            problems.add(
                f"channels.{name}", f"{twin} is already the {channel.quantity} at {channel.at} on {channel.phase}"
            )
        if channel.at != PCC and channel.at.strip().lower() == PCC:
            problems.add(f"channels.{name}.at", f"write '{PCC}' in lower case; any other name is a feeder's")
        if channel.transducer:
            problems.require(f"channels.{name}.transducer", channel.transducer, table.transducers, "transducer")
    voltages = {phase for quantity, at, phase in seen if (quantity, at) == ("voltage", PCC) and phase != NEUTRAL}
    if not voltages:
        problems.add("channels", f'one channel must be a voltage with at = "{PCC}": windows and angles follow it')
    if table.site.phases == 1 and len(voltages) > 1:
        problems.add("site.phases", "is 1, but the voltages of several phases are measured")
    if table.site.phases == 2 and "L3" in voltages:
        problems.add("site.phases", "is 2, which is split phase and has L1 and L2 only")


def _check_wiring(plan: Plan, problems: Problems) -> None:
    if plan.site.wires not in (None, max(plan.phase_count, 2), plan.phase_count + 1):
        problems.add("site.wires", f"does not go with site.phases = {plan.phase_count}")
    with problems.at("channels"):
        phases = plan.wiring.phases
        for name, channel in plan.channels.items():
            if channel.quantity == "current" and channel.phase not in (*phases, NEUTRAL):
                problems.add(f"channels.{name}.phase", f"no PCC voltage is measured on {channel.phase}")


def _check_limits(plan: Plan, problems: Problems) -> None:
    standards = {name for keys in plan.named_limits for name in keys.standards}
    needs = {"rated_power": {DACHCZ, G55} if plan.site.voltage > 132e3 else {DACHCZ}, "short_circuit_power": {DACHCZ}}
    for key, needed_by in needs.items():
        for name in sorted(standards & needed_by) if getattr(plan.site, key) is None else ():
            problems.add(f"site.{key}", f"this key is required for the limits of '{name}'")
    if not plan.wiring.metered() and any(own.quantity == "current" for own in plan.assessment.own_limits):
        problems.add("assessment.own_limits", f'they limit a current, but no channel measures one at "{PCC}"')


def _check_source(plan: Plan, runs: list[tuple[str, Run]], problems: Problems) -> None:
    if not (source := plan.source):
        for key, run in runs:
            if any(state.source != SourceSetting() and not state.file for state in run.test.states):
                problems.add(key, "it sets a 'source', but the plan has no [source]")
        return
    if abs(source.voltage / plan.phase_voltage - 1) > MOST_OFF_NOMINAL:
        problems.add("source.voltage", f"is line to neutral, and so should be near {plan.phase_voltage:.4g} V here")
    if source.frequency != plan.site.frequency:
        problems.add("source.frequency", f"must be site.frequency, {plan.site.frequency} Hz. A state can set another")
    if source.driver == "scpi" and (source.options.get("phases", 1) == 3) != (plan.phase_count == 3):
        problems.add("source.phases", f"does not go with a site of {counted(plan.phase_count, 'phase')}")


def _check_contacts(table: BenchKeys, problems: Problems) -> None:
    switch_of: dict[str, str] = {}
    for name, switch in table.switches.items():
        for contact in switch.contacts:
            if switch_of.setdefault(contact, name) != name:
                problems.add(f"switches.{name}.contacts.{contact}", f"switches.{switch_of[contact]} has it too")
    if (count := max(len(switch_of), sum(len(item.contacts) for item in table.equipment.values()))) > MOST_CONTACTS:
        problems.add("switches", f"the bench has {count:,} contacts, and may have {MOST_CONTACTS}")
        problems.raise_any()
    owner_of: dict[str, str] = {}
    for name, equipment in table.equipment.items():
        for contact in equipment.contacts:
            problems.require(f"equipment.{name}", contact, switch_of, "contact under [switches] named")
            if contact in owner_of:
                problems.add(f"equipment.{name}", f"contact '{contact}' is already used by {owner_of[contact]}")
            owner_of[contact] = name
    for contact in switch_of.keys() - owner_of.keys():
        problems.add(
            f"switches.{switch_of[contact]}.contacts.{contact}",
            "no [equipment] uses this contact, so its safe position is unknown",
        )
    for number, interlock in enumerate(table.interlocks, 1):
        for contact in (*interlock.closed, *interlock.open):
            problems.require(f"interlocks[{number}]", contact, switch_of, "contact")
