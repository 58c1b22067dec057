"""The public interface as a list of names. `python -m testbed.surface` prints it."""

import inspect
import typing
from importlib import import_module

from pydantic import BaseModel
from typer.main import get_command

from campaign import sdk
from campaign.cli import app
from campaign.plan.model import PlanFile
from campaign.plan.plugins import installed, load_plugin

PUBLIC = {
    "campaign": "__version__ load import_recordings replay Campaign",
    "campaign.analysis": "harmonic_phasors Phasors",
    "campaign.analysis.quality": "Flag",
    "campaign.bench.simulation": "build_site probes",
    "campaign.errors": "CampaignError InputError NotSafeError InterruptedRunError",
    "campaign.evaluation.capture": "Capture",
    "campaign.evaluation.measurement": "Measurement",
    "campaign.evaluation.waveform": "Waveform Calibration",
    "campaign.evaluation.windows": "Windows",
    "campaign.findings": "Evaluation Finding Quantity Trace",
    "campaign.plan.channels": "Wiring Channel",
    "campaign.plan.loading": "load_plan",
    "campaign.plan.model": "Plan Run",
    "campaign.plan.tests": "Test State",
    "campaign.procedure": "Procedure Bench Advice",
    "campaign.recordings.series": "Series",
    "campaign.report.exhibits": "Table Chart Paragraph Method",
    "campaign.running": "Running",
    "campaign.sdk": " ".join(sdk.__all__),
    "drivers.protocols": "*",
    "drivers.settings": "*",
}


def surface():
    return sorted({*_python(), *_flags(get_command(app), "campaign"), *_keys(PlanFile, "plan"), *_plugins()})


def _python():
    for path, names in PUBLIC.items():
        module = import_module(path)
        own = [name for name, value in vars(module).items() if getattr(value, "__module__", path) == path]
        for name in own if names == "*" else names.split():
            if hasattr(module, name) and (names != "*" or name[0] != "_"):
                yield from _members(getattr(module, name), f"{path}.{name}")


def _members(value, place):
    yield place
    if inspect.isfunction(value) or "__dataclass_fields__" in getattr(value, "__dict__", ()):
        parameters = list(inspect.signature(value).parameters)
        yield from (f"{place}({number}: {name})" for number, name in enumerate(parameters) if name != "self")
    if inspect.isclass(value):
        for name in {*vars(value), *inspect.get_annotations(value)}:
            if name[0] != "_" and not name.startswith("model_"):
                yield from _members(vars(value).get(name), f"{place}.{name}")


def _flags(command, place):
    yield place
    yield from (f"{place} {flag}" for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag[0] == "-")
    for name, child in getattr(command, "commands", {}).items():
        yield from _flags(child, f"{place} {name}")


def _keys(kind, place):
    if inspect.isclass(kind) and not typing.get_args(kind) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield f"{place}.{name}"
            yield from _keys(field.annotation, f"{place}.{name}")
    for argument in typing.get_args(kind):
        yield from _keys(argument, place)


def _plugins():
    common = set(_keys(import_module("campaign.plan.tests").Test, ""))
    yield from (f"plan.tests{key}" for key in common)
    for name in installed("procedures"):
        yield f"procedure {name}"
        yield from (
            f"procedure {name}: {key[1:]}" for key in set(_keys(load_plugin("procedures", name).test, "")) - common
        )
    for kind in ("digitizers", "switches", "generators", "sources"):
        for name in installed(kind):
            yield from _keys(load_plugin(kind, name).Settings, f"{kind} {name}")


if __name__ == "__main__":
    print("\n".join(surface()))
