"""`campaign check`: what a plan would do, and whether it suits the site."""

from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

from campaign.bench.advice import advice_for
from campaign.bench.hardware import Hardware
from campaign.bench.rehearsal import Rehearsal, rehearse
from campaign.cli.plans import open_plan
from campaign.cli.terminal import LiveTerminal, console, rich_table
from campaign.errors import InputError
from campaign.exhibits.kinds import Table
from campaign.plan.model import Plan
from campaign.text.wording import counted, duration_text, with_prefix

MOST_STEPS = 14


def check_plan(path: Path, *, wiring: bool, simulate: bool, view: bool = False) -> None:
    if view and not wiring:
        raise InputError("--view shows the wiring check, so give --wiring too.")
    plan = open_plan(path)
    screen = console()
    screen.print(
        f"{plan.title}: {counted(len(plan.runs), 'test')}, {counted(len(plan.channels), 'channel')}", style="bold"
    )
    states = [state for run in plan.runs for state in run.test.states]
    if plan.digitizer is None and any(state.file for state in states):
        from campaign.recordings.importing import check_recordings

        for line in check_recordings(plan):
            screen.print(f"  {line}", soft_wrap=True)
        command = "import"
    else:
        if plan.digitizer:
            Hardware(plan)
        if plan.simulation:
            from campaign.bench.simulation.building import build_site

            build_site(plan)
        _show_sequence(rehearse(plan, plan.runs))
        command = "run" if plan.digitizer else "run --simulate"
    advice = advice_for(plan)
    for table in advice.tables:
        screen.print(rich_table(table))
    for remark in advice.remarks:
        screen.print(f"Advice: {remark}", style="yellow", soft_wrap=True)
    for objection in advice.objections:
        screen.print(f"Objection: {objection}", style="bold yellow", soft_wrap=True)
    if wiring:
        _check_wiring(plan, simulate, view)
    then = f"campaign {command} {path} --out DIR"
    if advice.objections:
        objections = counted(len(advice.objections), "objection")
        screen.print(f"Settle the {objections} above before: {then}", style="bold yellow", soft_wrap=True)
    else:
        screen.print(f"The plan is valid. Next: {then}", style="green", soft_wrap=True)


def _show_sequence(rehearsal: Rehearsal) -> None:
    rows = []
    for (run, state), group in groupby(rehearsal.steps, lambda step: (step.run, step.state)):
        steps = list(group)
        texts = [f"{step.text} {duration_text(step.seconds)}" if step.kind == "wait" else step.text for step in steps]
        if len(texts) > MOST_STEPS:
            records = sum(step.kind == "record" for step in steps[MOST_STEPS:])
            texts = [*texts[:MOST_STEPS], f"and so on, with {counted(records, 'more capture')}"]
        rows.append([run, state, ", ".join(texts), duration_text(sum(step.seconds for step in steps))])
    console().print(rich_table(Table("Sequence, from the safe state", ["Test", "State", "Steps", "Time"], rows)))
    console().print(
        f"Duration: {duration_text(rehearsal.seconds)}, plus the time that contacts and the operator take. "
        f"Disk space: at most {with_prefix(rehearsal.disk_bytes, 'B')}.",
        soft_wrap=True,
    )


def _check_wiring(plan: Plan, simulate: bool, view: bool) -> None:
    from campaign.bench.feed import feeding
    from campaign.bench.wiring.check import check_wiring, report_of
    from campaign.view.companion import viewer_of

    tables: list[Table] = []
    try:
        with ExitStack() as stack:
            terminal = stack.enter_context(LiveTerminal())
            if view:
                stack.enter_context(viewer_of(plan.path, terminal.say))
                stack.enter_context(feeding(plan.path, plan.text, terminal.status))
            judgement = check_wiring(plan, terminal, simulate=simulate, show=tables.append, until_stopped=view)
    finally:
        for table in tables:
            console().print(rich_table(table))
    console().print(report_of(judgement), soft_wrap=True)
