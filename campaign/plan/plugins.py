"""Finds procedures, drivers and readers through entry points, so that users add their own from outside."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from drivers.settings import choices

Kind = Literal["procedures", "digitizers", "switches", "generators", "sources", "readers"]


@cache
def installed(kind: Kind) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"harmonic_campaign.{kind}")}


def load_plugin(kind: Kind, name: str) -> Any:
    """Raises a ValueError that says what is installed."""
    if name not in installed(kind):
        raise ValueError(f"'{name}' is not among the installed {kind}. {choices(name, sorted(installed(kind)))}")
    entry = installed(kind)[name]
    try:
        return entry.load()
    except (ImportError, AttributeError) as error:
        raise ValueError(f"'{name}' is installed as {entry.value}, but does not load: {error}") from error
