"""The release's number, and the commit that it was built from."""

from functools import cache
from pathlib import Path

__version__ = "0.3.0"
BUILT_FROM = Path(__file__).with_name("commit.txt")
"""The build writes it into the package."""


@cache
def commit() -> str | None:
    """None where it is unknown. It ends in "-modified" if the checkout had uncommitted changes."""
    import subprocess

    if BUILT_FROM.is_file():
        return BUILT_FROM.read_text(encoding="ascii")
    if not ((root := BUILT_FROM.parents[1]) / ".git").exists():
        return None
    command = ["git", "-C", str(root), "describe", "--always", "--exclude=*", "--dirty=-modified"]
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return None


def software_text(version: str, built_from: str | None) -> str:
    return f"harmonic-campaign {version}" + (f" ({built_from})" if built_from else "")
