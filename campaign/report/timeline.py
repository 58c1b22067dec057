"""One test over time, as SVG: its captures by state, its switchings and its flagged windows."""

from collections.abc import Sequence
from html import escape

from campaign.exhibits import colours
from campaign.results.document import CaptureFacts
from campaign.text.wording import clipped, duration_text, printable

WIDTH, HEIGHT = 700, 58
MOST_NAMED = 6


def timeline_svg(test: str, captures: Sequence[CaptureFacts]) -> str:
    """Each test has its own scale, since one may take a minute and the next a week."""
    by_state = list(dict.fromkeys(capture.legend for capture in captures))
    starts, end = [], 0.0
    for capture in captures:
        # Files without a time stamp all claim the same moment, and are laid end to end.
        starts.append(max((capture.started - captures[0].started).total_seconds(), end))
        end = starts[-1] + (capture.duration or 0.2)
    scale, parts, before = WIDTH / end, [], captures[0]
    for capture, start in zip(captures, starts, strict=True):
        parts.append(
            _box(
                start * scale, 22, (capture.duration or 0.2) * scale, 12, colours.state(by_state.index(capture.legend))
            )
        )
        if (capture.state, capture.contacts) != (before.state, before.contacts):
            parts.append(f'<path class="switching" d="M{start * scale:.1f} 22l-3 -6h6z" fill="{colours.INK}"/>')
        slot, flagged = capture.slot, capture.flagged
        parts += [_box((start + n * slot) * scale, 35, slot * scale, 5, colours.ALARM, "flagged") for n in flagged]
        before = capture
    x = 300
    for number, name in enumerate(by_state[:MOST_NAMED]):
        label = clipped(name, 54 // min(len(by_state), MOST_NAMED))
        parts += [_box(x, 4, 8, 8, colours.state(number)), _text(x + 11, 12, label)]
        x += 20 + 6 * len(label)
    started = captures[0].started
    parts += [
        _text(0, 12, clipped(test, 42), 'font-weight="bold"'),
        _text(
            0, 50, f"{started:%Y-%m-%d %H:%M:%S} UTC" if started.year > 1970 else "Start", f'fill="{colours.NEUTRAL}"'
        ),
        _text(WIDTH, 50, f"+{duration_text(end)}", f'fill="{colours.NEUTRAL}" text-anchor="end"'),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}" '
        f'font-size="10" role="img" aria-label="Timeline">{_box(0, 22, WIDTH, 12, colours.FAINT)}{"".join(parts)}</svg>'
    )


def _box(x: float, y: int, width: float, height: int, colour: str, kind: str = "") -> str:
    marked = f' class="{kind}"' if kind else ""
    return f'<rect{marked} x="{x:.1f}" y="{y}" width="{max(width, 1.5):.1f}" height="{height}" fill="{colour}"/>'


def _text(x: int, y: int, text: str, more: str = "") -> str:
    return f'<text x="{x}" y="{y}" {more}>{escape(printable(text))}</text>'
