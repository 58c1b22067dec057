"""The commands that make or read a campaign folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from campaign.api import calls
from campaign.cli.plans import open_plan
from campaign.cli.terminal import LiveTerminal, console, rich_table
from campaign.errors import CampaignError
from campaign.harmonics.verdict_tables import verdict_tables
from campaign.plan.loading import load_bench, load_plan
from campaign.plan.model import Plan
from campaign.report.contents import overall_warnings, sections_of
from campaign.results.document import CampaignResults
from campaign.store.catalogue import Catalogue
from campaign.store.folder import PLAN, REPORT, RESULTS
from campaign.store.verify import verify
from campaign.text.wording import counted

if TYPE_CHECKING:
    from campaign.bench.preparation import Options

MOST_WARNINGS = 6


def run_plan(path: Path, out: Path, options: "Options") -> None:
    from campaign.bench.advice import advice_for
    from campaign.bench.feed import feeding
    from campaign.bench.runner import measure_campaign

    plan = open_plan(path)
    for objection in advice_for(plan).objections:
        console().print(f"Warning: {objection}", style="yellow", soft_wrap=True)
    with LiveTerminal() as terminal, feeding(out, plan.text, terminal.status):
        if options.realtime or not options.simulate:
            terminal.say(f"To watch in a browser, give this in another terminal: campaign view {out}")
        measure_campaign(plan, out, options, terminal)
    _evaluate(load_plan(out / PLAN) if options.resume else plan, out)


def safe_bench(path: Path, *, simulate: bool) -> None:
    from campaign.bench.runner import make_safe

    bench = load_bench(path)
    # A file that names nothing to switch may be the wrong one, and must not pass for a safe bench unchecked.
    plan = bench if (bench.switches or bench.generator or bench.source) and not simulate else load_plan(path)
    with LiveTerminal() as terminal:
        make_safe(plan, terminal, simulate=simulate)


def import_plan(path: Path, out: Path) -> None:
    plan = open_plan(path)
    with LiveTerminal() as terminal:
        calls.store_import(plan, out, terminal.say)
    _evaluate(plan, out)


def replay_folder(folder: Path, out: Path | None, workers: int | None, scheduler: str | None) -> None:
    with LiveTerminal() as terminal:
        results = calls.replay_folder(folder, out or folder, terminal.show_step, workers, scheduler)
    _show(results, out or folder)


def verify_folder(folder: Path) -> None:
    verification = verify(folder)
    for note in verification.notes:
        console().print(f"Note: {note}", soft_wrap=True)
    if verification.faults:
        for fault in verification.faults:
            console().print(fault, style="red", soft_wrap=True)
        raise CampaignError(
            f"{folder} has {counted(len(verification.faults), 'fault')}. Restore these files from a copy."
        )
    console().print(f"{counted(verification.records, 'record')} checked: all match the journal.")


def _evaluate(plan: Plan, out: Path) -> None:
    with LiveTerminal() as terminal:
        results = calls.evaluate_records(plan, Catalogue(out), out, terminal.show_step)
    _show(results, out)


def _show(results: CampaignResults, out: Path) -> None:
    screen = console()
    if results.simulated:
        screen.print("\nSIMULATED DATA: not a measurement", style="bold red")
    for table in verdict_tables(results.tests, brief=True):
        screen.print(rich_table(table))
    for section in sections_of(results):
        screen.print(section.name, style="bold")
        for text in (*section.leads, *section.answer):
            screen.print(text, soft_wrap=True)
        for text in section.warnings[:MOST_WARNINGS]:
            screen.print(f"Warning: {text}", style="yellow", soft_wrap=True)
        if len(section.warnings) > MOST_WARNINGS:
            screen.print(f"The report has {len(section.warnings) - MOST_WARNINGS} more.", style="yellow")
        screen.print()
    for text in overall_warnings(results):
        screen.print(f"Warning: {text}", style="yellow", soft_wrap=True)
    screen.print(f"Report:  {out / REPORT}\nResults: {out / RESULTS}", soft_wrap=True)
