"""Sentences that a program may have to act on."""

from typing import Self


class Reason(str):
    """A sentence for people, with a code for programs. The sentence may be reworded, so compare only the code."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        reason = super().__new__(cls, text)
        reason.code = code
        return reason

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def matches(self, other: object) -> bool:
        return code_of(other) == self.code


def code_of(text: object) -> str | None:
    return text.code if isinstance(text, Reason) else None


def coded(code: str | None, text: str) -> str:
    return Reason(code, text) if code else text
