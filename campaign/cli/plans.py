"""Opens the plan that a command names."""

from pathlib import Path

from campaign.cli.terminal import console
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan
from campaign.text.encodings import detect_encoding


def open_plan(path: Path) -> Plan:
    """A code page can only be guessed, and a wrong guess would garble the names in a signed report."""
    plan = load_plan(path)
    encoding = detect_encoding(path.read_bytes())
    if not encoding.startswith("utf"):
        line = next(line for line in plan.text.splitlines() if not line.isascii())
        note = f"Note: {path} is not UTF-8 and was read as {encoding}. If this line looks wrong, save it as UTF-8:"
        console().print(f"{note}\n  {line.strip()}", style="yellow", soft_wrap=True)
    return plan
