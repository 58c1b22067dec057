"""The commands and their flags."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from campaign.cli import generator, studies
from campaign.cli.failures import ReportingGroup
from campaign.version import __version__, commit, software_text

if TYPE_CHECKING:
    from campaign.plan.file_options import ReadOptions

app = typer.Typer(
    cls=ReportingGroup,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 safe state not confirmed, 130 interrupted and safe.",
)

PlanPath = Annotated[Path, Argument(metavar="PLAN", help="The plan, a TOML file.")]
FolderPath = Annotated[Path, Argument(metavar="DIR", help="A campaign folder.")]
NewFolder = Annotated[Path, Option("--out", metavar="DIR", help="A new folder for the records, results and report.")]
Simulate = Annotated[bool, Option("--simulate", help="Use the simulated bench in place of the hardware.")]
SampleRate = Annotated[float | None, Option(metavar="HZ", help="Overrides the recording's own rate or time column.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Of a text file, such as cp1252.")]
Separator = Annotated[str | None, Option(metavar="CHAR", help="Between the columns of a text file.")]
Decimal = Annotated[str | None, Option(metavar="CHAR", help="The decimal mark: '.' or ','.")]
HeaderLine = Annotated[int | None, Option(metavar="N", help="The line that names the columns.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The worksheet, group or PQDIF observation.")]
TimeColumn = Annotated[str | None, Option(metavar="NAME", help="The column that holds the time.")]
TimeUnit = Annotated[str | None, Option(metavar="UNIT", help="Of the time column: s, ms, us or ns.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(software_text(__version__, commit()))
        raise typer.Exit


@app.callback()
def _campaign(
    _version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find out who causes each harmonic at a grid connection point: the utility or the customer.

    Start with 'campaign demo --out demo' and open demo/report.html.
    """


@app.command()
def demo(out: NewFolder = Path("demo")) -> None:
    """Run a bundled campaign on the simulated bench."""
    from campaign.cli.templates import DEMO, template_path

    run(template_path(DEMO), out, simulate=True)


@app.command()
def init(
    context: typer.Context,
    template: Annotated[
        list[str] | None, Argument(metavar="TEMPLATE", help="A template, or a recording's files; none lists them.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Where to write it; plan.toml by default.")] = None,
    sample_rate: SampleRate = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    header_line: HeaderLine = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
) -> None:
    """Write a commented plan to start from."""
    from campaign.cli.templates import list_templates, write_plan

    if not template:
        list_templates()
    else:
        write_plan(template, out or Path("plan.toml"), _checked_rate(sample_rate), _read_options(context))


@app.command()
def check(
    plan: PlanPath,
    wiring: Annotated[bool, Option("--wiring", help="Also read the live bench, without switching.")] = False,
    simulate: Simulate = False,
    view: Annotated[bool, Option("--view", help="With --wiring: keep reading, and show it in a browser.")] = False,
) -> None:
    """Validate a plan; show its sequence, duration and advice."""
    from campaign.cli.check import check_plan

    check_plan(plan, wiring=wiring, simulate=simulate, view=view)


@app.command()
def run(
    plan: PlanPath,
    out: NewFolder,
    simulate: Simulate = False,
    realtime: Annotated[bool, Option("--realtime", help="Let a simulation take as long as the real run.")] = False,
    resume: Annotated[bool, Option("--resume", help="Go to the safe state, then on with the campaign in DIR.")] = False,
    yes: Annotated[bool, Option("--yes", help="Arm the run without asking, for unattended benches.")] = False,
) -> None:
    """Measure, store, evaluate and report."""
    from campaign.bench.preparation import Options
    from campaign.cli.campaigns import run_plan

    run_plan(plan, out, Options(simulate, realtime, resume, yes))


@app.command("import")
def import_(plan: PlanPath, out: NewFolder) -> None:
    """Store, evaluate and report the recordings that a plan names."""
    from campaign.cli.campaigns import import_plan

    import_plan(plan, out)


@app.command()
def replay(
    folder: FolderPath,
    out: Annotated[Path | None, Option(metavar="DIR2", help="A new folder for the results and report.")] = None,
    workers: Annotated[int | None, Option(metavar="N", min=1, help="Processes to use; all cores by default.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
) -> None:
    """Evaluate stored records again. Changes no record."""
    from campaign.cli.campaigns import replay_folder

    replay_folder(folder, out, workers, scheduler)


@app.command()
def verify(folder: FolderPath) -> None:
    """Check every record against the journal."""
    from campaign.cli.campaigns import verify_folder

    verify_folder(folder)


@app.command()
def safe(plan: PlanPath, simulate: Simulate = False) -> None:
    """Bring the bench to its safe state."""
    from campaign.cli.campaigns import safe_bench

    safe_bench(plan, simulate=simulate)


@app.command()
def inspect(
    context: typer.Context,
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A recording, or one file for each channel.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of tables.")] = False,
    sample_rate: SampleRate = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    header_line: HeaderLine = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
) -> None:
    """Show a recording's channels and harmonics, with no plan."""
    from campaign.cli.inspect import inspect_file

    inspect_file(files, as_json, _checked_rate(sample_rate), _read_options(context))


@app.command()
def export(
    folder: FolderPath,
    out: Annotated[Path | None, Option(metavar="DIR2", help="A new folder; DIR/export by default.")] = None,
    waveforms: Annotated[bool, Option(help="Write the waveforms as COMTRADE.")] = True,
) -> None:
    """Write the results as CSV and .xlsx, the plant's model for OpenDSS, and COMTRADE."""
    from campaign.export.folder import export_campaign

    for path in export_campaign(folder, out or folder / "export", waveforms):
        typer.echo(path)
    if not (out or folder / "export").joinpath("plant.dss").exists():
        typer.echo(
            "There is no plant.dss: the results hold no sound model of the plant. plant-model.csv gives any reasons.",
            err=True,
        )


@app.command()
def view(
    context: typer.Context,
    paths: Annotated[list[Path], Argument(metavar="DIR|FILE...", help="A campaign folder, or a recording.")],
    port: Annotated[int, Option(metavar="N", min=0, max=65535, show_default=False, help="A free one by default.")] = 0,
    browser: Annotated[bool, Option(help="Open the address in the browser.")] = True,
    sample_rate: SampleRate = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    header_line: HeaderLine = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
) -> None:
    """Show a running or stored campaign in a browser."""
    from campaign.cli.view import view_paths

    view_paths(paths, port, browser, _checked_rate(sample_rate), _read_options(context))


for command in (studies.pdf, studies.predict, studies.compare):
    app.command()(command)
app.add_typer(generator.app, name="generator")


def _checked_rate(sample_rate: float | None) -> float | None:
    if sample_rate is not None and not 0 < sample_rate < float("inf"):
        raise typer.BadParameter("must be a number above 0", param_hint="--sample-rate")
    return sample_rate


def _read_options(context: typer.Context) -> "ReadOptions":
    from campaign.plan.file_options import ReadOptions
    from campaign.plan.problems import Problems

    problems = Problems(Path("the options"))
    read = problems.validate(ReadOptions, {key: context.params[key] for key in ReadOptions.model_fields})
    problems.raise_any()
    assert read is not None
    return read
