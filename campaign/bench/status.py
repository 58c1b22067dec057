"""What a run tells the terminal and the view."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from campaign.bench.recent_samples import RecentSamples
from campaign.bench.wiring_judgement import Judgement
from campaign.exhibits.running import Running
from campaign.harmonics.plant_exhibits import power_texts
from campaign.text.wording import with_prefix


@dataclass(frozen=True)
class Meter:
    """Power counts towards the utility."""

    voltage: float
    current: float
    power: complex
    thd: float

    def __str__(self) -> str:
        power = "P {}  Q {}".format(*power_texts(self.power))
        return f"U {with_prefix(self.voltage, 'V')}  I {with_prefix(self.current, 'A')}  {power}  THD {self.thd:.2f} %"


@dataclass(frozen=True)
class Sight:
    """All that an onlooker can do with a bench that is held. Any thread may call these, and none of them waits."""

    simulated: bool
    contacts: Callable[[], dict[str, bool | None]]
    recent: Callable[[], RecentSamples | None]
    ask_to_stop: Callable[[str], None]


@dataclass
class Status:
    """The bench only sets these, so a frozen terminal cannot hold it up."""

    step: str = ""
    positions: dict[str, str] = field(default_factory=dict)
    meter: Meter | None = None
    running: Running | None = None
    seconds_total: float = 0.0
    seconds_done: float = 0.0
    question: str | None = None
    sight: Sight | None = None
    judgement: Judgement | None = None
    """Of a wiring check."""


class Terminal(Protocol):
    """No method blocks or raises, whatever has become of the terminal."""

    status: Status

    def say(self, text: str) -> None: ...

    def ask(self, text: str | None) -> None:
        """Show a question until this is called with None."""
