"""How large a plan may be. Each bound lies far above any real use; docs/plan.md states them."""

import re
from collections.abc import Iterator
from typing import Any

from campaign.plan.problems import KeyPath, key_text

MOST_BYTES = 1_000_000
MOST_DEPTH = 20
MOST_ENTRIES = 1000
"""In one list or table."""
MOST_STATES = 200
MOST_CONTACTS = 200
MOST_VISITS = 10_000
"""States times sweep points, of all tests together."""
MOST_STEPS = 500_000
"""Of the dry run. A year of excerpts has about 105,000."""
MOST_VOLTS = 2e6
MOST_WAIT_SECONDS = 86_400
MOST_WINDOWS = 5 * 366 * 86_400
SMALLEST_NUMBER, LARGEST_NUMBER = 1e-30, 1e20

_TEXT_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"""|\\?\Z)|\'\'\'.*?(?:\'\'\'|\Z)|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?|#[^\n]*', re.S
)


def has_endless_key(text: str) -> bool:
    """Asked before parsing, since the parser's time and memory grow with the square of a key's parts."""
    return any(part.count(".") > MOST_DEPTH for part in re.split("[=,\n]", _TEXT_OR_COMMENT.sub("", text)))


def beyond_bounds(value: Any, path: KeyPath = ()) -> Iterator[tuple[str, str]]:
    """Each key that no plan may have, whatever it means, with what is wrong."""
    if isinstance(value, dict | list):
        if len(path) > MOST_DEPTH:
            yield key_text(path), f"is nested more than {MOST_DEPTH} deep"
        elif len(value) > MOST_ENTRIES:
            yield key_text(path), f"has {len(value):,} entries, and may have {MOST_ENTRIES:,}"
        else:
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from beyond_bounds(item, (*path, key))
    elif isinstance(value, int | float) and (abs(value) > LARGEST_NUMBER or 0 < abs(value) < SMALLEST_NUMBER):
        yield (
            key_text(path),
            f"a number must be 0, or finite and between {SMALLEST_NUMBER:g} and {LARGEST_NUMBER:g} in size",
        )
