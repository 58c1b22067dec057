"""The single-line diagram of a plan, as SVG: the grid on top, the plant at the foot."""

from collections.abc import Mapping, Sequence
from html import escape

from campaign.exhibits import colours
from campaign.plan import equipment
from campaign.plan.channels import INJECTOR, PCC, Side
from campaign.plan.element import Element
from campaign.plan.model import Plan
from campaign.text.wording import clipped, printable, with_prefix

WIDTH, LINE, TEXT = 700, 70, 270
"""The drawing's width, and where its main line and its text stand."""
ROW, TEXT_ROW, TAP_SPACING, MOST_TAPS = 34, 14, 42, 4
PROBE_COLOUR = colours.SERIES[0]
Positions = Mapping[str, bool | None]

# Each begins at the pen and is 30 long.
_COIL_DOWN = "v3" + "a4 4 0 0 1 0 8" * 3 + "v3"
_RESISTOR_DOWN = "v5h-4v20h8v-20h-4m0 20v5"
_COIL = "h3" + "a4 4 0 0 1 8 0" * 3 + "h3"
_RESISTOR = "h5v-4h20v8h-20v-4m20 0h5"
_CAPACITOR = "h12m0 -8v16m6 0v-16m0 8h12"
_EARTH = "h4m0 -7v14m4 -11v8m4 -5v2"
_LOAD = "h18l0 -5l12 5l-12 5v-5"
_SOURCE = "h8a11 11 0 0 1 22 0a11 11 0 0 1 -22 0m5 0q3 -8 6 0t6 0"


def single_line_svg(plan: Plan, closed: Positions | None = None) -> str:
    """Contacts stand as in `closed`, where None is unknown. Without it they stand in the safe state."""
    drawing = _Drawing(plan, plan.contacts({}) if closed is None else closed, live=closed is not None)
    drawing.grid()
    drawing.equipment("utility")
    drawing.stated_elements()
    drawing.point_of_coupling()
    drawing.equipment("customer")
    drawing.plant()
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {drawing.y}" width="{WIDTH}" '
        f'height="{drawing.y}" font-size="11" role="img" aria-label="Single-line diagram">'
        f"{''.join(drawing.parts)}</svg>"
    )


def element_text(element: Element) -> str:
    values = ((element.resistance, "Ω"), (element.inductance, "H"), (element.capacitance, "F"))
    text = " + ".join(_plain(value, unit) for value, unit in values if value)
    return f"{text}, ±{element.tolerance:g} %" if element.tolerance else text


def _plain(value: float, unit: str) -> str:
    number, prefixed = with_prefix(value, unit, 5).split()
    return f"{value:g} Ω" if unit == "Ω" else f"{float(number):g} {prefixed}"


class _Drawing:
    """Each method draws downward from `y`, and moves it on."""

    def __init__(self, plan: Plan, closed: Positions, live: bool) -> None:
        self.plan, self.closed, self.live = plan, closed, live
        self.parts: list[str] = []
        self.y = 4

    def grid(self) -> None:
        site = self.plan.site
        strength = f", short-circuit power {with_prefix(site.short_circuit_power or 0, 'VA')}"
        self._path(f"M{LINE - 14} {self.y}h28v28h-28zl28 28m0 -28l-28 28", colours.UTILITY)
        name = f"Utility's grid{strength if site.short_circuit_power else ''}"
        if source := self.plan.source:
            name = f"AC source in the utility's place, {with_prefix(source.voltage, 'V')} to neutral"
        self._text(self.y + 18, name, colours.UTILITY, True)
        self.y += 28
        self._run(10)

    def equipment(self, side: Side) -> None:
        found = [(name, item) for name, item in self.plan.equipment.items() if item.side == side]
        # Reactors lie upstream of all that is connected at the PCC.
        for name, item in sorted(found, key=lambda pair: not isinstance(pair[1], equipment.Reactor)):
            if isinstance(item, equipment.Reactor):
                self._series(name, item.bypass, [(f"tap {n}", t.contact, t) for n, t in enumerate(item.taps, 1)])
                if item.short_circuit:
                    self._branch(f"{name}: short-circuit branch, never closed", item.short_circuit, _COIL + _EARTH)
            elif isinstance(item, equipment.CapacitorBank):
                for number, step in enumerate(item.steps, 1):
                    self._shunt(f"{name}, step {number}", step, step.contact, name, further=number > 1)
            elif isinstance(item, equipment.Load | equipment.Line):
                symbol = _LOAD if item.kind == "load" else _COIL + _LOAD
                self._branch(f"{name}: {item.kind}", item.contact, symbol, name)
            else:
                if isinstance(item, equipment.HvrtContainer):
                    self._series(name, item.bypass, [("reactor, always bypassed", None, None)])
                self._shunt(name, item, item.contact, name)

    def stated_elements(self) -> None:
        """An import names its elements in its states."""
        states = [state for run in self.plan.runs for state in run.test.states if not state.set]
        if series := {state.series: state.name for state in states if state.series}:
            self._series("Series element", None, [(name, None, element) for element, name in series.items()])
        for element, name in {state.parallel: state.name for state in states if state.parallel}.items():
            self._shunt(name, element, "", None)

    def point_of_coupling(self) -> None:
        site, transformer = self.plan.site, self.plan.transformer
        middle = self._run(ROW)
        self._path(f"M{LINE - 45} {middle}H{TEXT - 14}", colours.NEUTRAL, 'stroke-dasharray="5 3"')
        self._path(f"M{LINE - 18} {middle}h36", colours.INK, width=4)
        self._text(middle + 4, f"PCC, {with_prefix(site.voltage, 'V')}, {site.frequency} Hz", colours.INK, True)
        if transformer:
            self._path(f"M{LINE} {self.y}" + "a12 12 0 0 0 0 24a12 12 0 0 0 0 -24m0 16" * 2)
            self._text(
                self.y + 24,
                f"Transformer {transformer.vector_group} to {with_prefix(transformer.probe_voltage, 'V')}, "
                f"{with_prefix(transformer.rated_power, 'VA')}, {transformer.short_circuit_voltage:g} %",
            )
            self.y += 40
        middle = self._run(ROW)
        self._path(f"M{LINE} {middle}h40a10 10 0 0 1 20 0a10 10 0 0 1 -20 0m6 -4l4 9l4 -9", PROBE_COLOUR)
        self._text(middle + 4, f"Voltage: {', '.join(self._channels('voltage', PCC, None))}", PROBE_COLOUR)
        for towards, sign in (("utility", -1), ("customer", 1)):
            if names := self._channels("current", PCC, towards):
                middle = self._run(ROW)
                self._clamp(LINE, middle, f"m20 {-10 * sign}v{20 * sign}m-4 {-7 * sign}l4 {7 * sign}l4 {-7 * sign}")
                self._text(middle + 4, f"Current: {', '.join(names)}, positive towards the {towards}", PROBE_COLOUR)

    def plant(self) -> None:
        plan = self.plan
        if plan.generator or self._channels("current", INJECTOR, None):
            self._branch("Pulse generator", None, _SOURCE, INJECTOR)
        for feeder in plan.wiring.feeders:
            if feeder not in plan.equipment:
                self._branch(f"{feeder}: feeder", None, _LOAD, feeder)
        if not plan.wiring.feeders:
            self._run(10)
            self._path(f"M{LINE - 16} {self.y}h32v28h-32zm8 14q4 -10 8 0t8 0", colours.CUSTOMER)
        plant = "all feeders below the PCC" if plan.wiring.feeders else "the plant"
        rating = f", {with_prefix(plan.site.rated_power, 'W')}" if plan.site.rated_power else ""
        self._text(self.y + 18, f"Customer: {plan.cover.unit or plant}{rating}", colours.CUSTOMER, True)
        self.y += 32

    def _series(self, name: str, bypass: str | None, taps: Sequence[tuple[str, str | None, Element | None]]) -> None:
        top = self.y + 6
        lines = [f"{tap}{f': {element_text(e)}' if e else ''}{self._named(contact)}" for tap, contact, e in taps]
        bottom = top + max(68, TEXT_ROW * (len(lines) + 1))
        self._path(f"M{LINE} {self.y}V{top + 4}m0 24V{bottom + 6}")
        self._contact(LINE, top + 4, bypass, down=True)
        for number, (_, contact, element) in enumerate(taps[:MOST_TAPS], 1):
            x, symbol = (
                LINE + TAP_SPACING * number,
                _RESISTOR_DOWN if element and not element.inductance else _COIL_DOWN,
            )
            self._path(f"M{LINE} {top}H{x}v4m0 24v2{symbol}V{bottom}H{LINE}")
            self._contact(x, top + 4, contact if bypass else "", down=True)
        self._text(top + 10, f"{name}, with bypass{self._named(bypass)}" if bypass else name)
        for number, line in enumerate(lines, 1):
            self._text(top + 10 + TEXT_ROW * number, line)
        self.y = bottom + 6

    def _shunt(self, name: str, element: Element, contact: str, feeder: str | None, further: bool = False) -> None:
        inner = _COIL if element.inductance else _RESISTOR if element.resistance else ""
        symbol = inner + (_CAPACITOR if element.capacitance else "") + _EARTH
        self._branch(f"{name}: {element_text(element)}", contact, symbol, feeder, further)

    def _branch(
        self, text: str, contact: str | None, symbol: str, feeder: str | None = None, further: bool = False
    ) -> None:
        """A `further` branch shares the clamp of the one above."""
        middle = self._run(ROW)
        self._path(f"M{LINE + 42} {middle - ROW}v{ROW}h8" if further else f"M{LINE} {middle}h50")
        self._path(f"M{LINE + 74} {middle}h6{symbol}")
        self._contact(LINE + 50, middle, contact, down=False)
        metered = []
        for towards, sign in (("utility", -1), ("customer", 1)):
            if feeder and not further and (names := self._channels("current", feeder, towards)):
                arrow = f"m{-10 * sign} -13h{20 * sign}m{-7 * sign} -3l{7 * sign} 3l{-7 * sign} 3"
                self._clamp(LINE + 24, middle, arrow)
                metered.append(f"{', '.join(names)}, positive towards the {towards}")
        self._text(middle + (-2 if metered else 4), text + self._named(contact))
        if metered:
            self._text(middle + 11, f"Current: {'; '.join(metered)}", PROBE_COLOUR)

    def _contact(self, x: int, y: int, name: str | None, *, down: bool) -> None:
        """24 long. None is a plain wire, and an empty name a contact that the plan does not drive."""
        state = True if name is None else self.closed.get(name) if name else False
        along, aside = ("0 24", "10 21") if down else ("24 0", "21 -10")
        unknown = 'stroke-dasharray="3 2"' if state is None else ""
        marks = f'data-contact="{escape(name or "")}" data-closed="{str(state).lower()}" {unknown}' if name else ""
        self._path(f"M{x} {y}l{along if state else aside}", colours.ALARM if unknown else colours.INK, marks)
        for end_x, end_y in ((x, y), (x + 24 * (not down), y + 24 * down)) if name is not None else ():
            self.parts.append(f'<circle cx="{end_x}" cy="{end_y}" r="2" fill="{colours.INK}"/>')

    def _named(self, contact: str | None) -> str:
        if not contact:
            return ""
        state = {True: " CLOSED", False: " open", None: " UNKNOWN"}[self.closed.get(contact)] if self.live else ""
        return f" [{clipped(contact, 16)}{state}]"

    def _channels(self, quantity: str, at: str, towards: str | None) -> list[str]:
        return [
            name if channel.phase in name else f"{name} ({channel.phase})"
            for name, channel in self.plan.channels.items()
            if (channel.quantity, channel.at) == (quantity, at) and towards in (None, channel.towards)
        ]

    def _clamp(self, x: int, y: int, arrow: str) -> None:
        self._path(f"M{x - 7} {y}a7 7 0 0 1 14 0a7 7 0 0 1 -14 0m7 0{arrow}", PROBE_COLOUR)

    def _run(self, length: int) -> int:
        """A piece of the main line. Returns its middle."""
        self._path(f"M{LINE} {self.y}v{length}")
        self.y += length
        return self.y - length // 2

    def _path(self, steps: str, colour: str = colours.INK, more: str = "", width: float = 1.4) -> None:
        self.parts.append(f'<path d="{steps}" fill="none" stroke="{colour}" stroke-width="{width}" {more}/>')

    def _text(self, y: int, text: str, colour: str = colours.INK, bold: bool = False) -> None:
        weight, shown = "bold" if bold else "normal", escape(printable(clipped(text, 62 if bold else 74)))
        self.parts.append(f'<text x="{TEXT}" y="{y}" fill="{colour}" font-weight="{weight}">{shown}</text>')
