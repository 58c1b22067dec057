"""Find out who causes each harmonic at a grid connection point: the utility or the customer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from campaign.version import __version__

if TYPE_CHECKING:
    from campaign.api import Campaign, import_recordings, load, replay

__all__ = ["Campaign", "__version__", "import_recordings", "load", "replay"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `import campaign` and `campaign --help` are instant."""
    if name == "analysis":
        return import_module("campaign.analysis")
    if name in __all__:
        return getattr(import_module("campaign.api"), name)
    raise AttributeError(f"module 'campaign' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "analysis"]
