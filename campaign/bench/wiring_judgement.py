"""The one judgement of a wiring, which the terminal and the page both show."""

import time
from dataclasses import dataclass, field
from typing import Literal

_HEADLINES = {
    "sound": "The wiring check found no fault.",
    "unchecked": "The wiring could not be checked.",
    "faulty": "The wiring check found faults.",
}


@dataclass(frozen=True)
class Judgement:
    faults: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Why a fault cannot be ruled out."""
    notes: list[str] = field(default_factory=list)
    """What no check can see with this plan, since it switches nothing."""
    unsafe: list[str] = field(default_factory=list)
    """What was last seen away from its safe position."""
    at: float = field(default_factory=time.time)

    @property
    def verdict(self) -> Literal["sound", "unchecked", "faulty"]:
        return "faulty" if self.faults else "unchecked" if self.doubts else "sound"

    @property
    def headline(self) -> str:
        return _HEADLINES[self.verdict]

    @property
    def text(self) -> str:
        return "\n".join([*self.faults, *self.doubts, *self.notes])
