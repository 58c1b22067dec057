"""Turns errors into a message and an exit status."""

import sys
from typing import Any

import typer
from typer.core import TyperGroup

from campaign.errors import CampaignError, InterruptedRunError, NotSafeError


class ReportingGroup(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            # A redirected stream on Windows would have a code page without Ω.
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace", **({} if stream.isatty() else {"encoding": "utf-8"}))
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as error:
            raise _report(InterruptedRunError("Interrupted.")) from error
        except CampaignError as error:
            raise _report(error) from error
        except BrokenPipeError:
            raise
        except Exception as error:
            from drivers.protocols import DriverError

            if isinstance(error, DriverError | OSError):
                raise _report(CampaignError(str(error))) from error
            raise


def _report(error: CampaignError) -> typer.Exit:
    from rich.panel import Panel

    from campaign.cli.terminal import console, silence

    text = "\n".join([str(error), *getattr(error, "__notes__", [])])
    try:
        if isinstance(error, NotSafeError):
            console(stderr=True).bell()
            console(stderr=True).print(Panel(text, title="DANGER", style="bold white on red"))
        else:
            prefix = "" if isinstance(error, InterruptedRunError) else "Error: "
            console(stderr=True).print(f"{prefix}{text}", style="red", soft_wrap=True)
    except (OSError, ValueError):
        silence(sys.stderr)
    return typer.Exit(error.status)
