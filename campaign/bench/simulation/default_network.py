"""A plausible network for a plan that describes none, scaled to its site and its current ranges."""

import math

from campaign.plan import equipment
from campaign.plan.channels import PCC
from campaign.plan.model import Plan
from drivers.simulated.network import Converter, Feeder, Grid, Impedance, Rectifier

_SHORT_CIRCUIT_RATIO = 20.0
_FALLBACK_CURRENT = 10.0


def default_grid() -> Grid:
    harmonics = {3: (0.3, 10.0), 5: (1.8, 170.0), 7: (0.5, 40.0), 11: (0.6, -100.0), 13: (0.1, 75.0)}
    return Grid(harmonics=harmonics, fluctuation=0.5, frequency_offset=0.02, frequency_drift=0.01)


def grid_impedance(plan: Plan) -> complex:
    """At the fundamental."""
    power = plan.site.short_circuit_power or _SHORT_CIRCUIT_RATIO * _rated_power(plan)
    return plan.site.model_copy(update={"short_circuit_power": power}).utility_impedance(1) or 0j


def probe_voltage(plan: Plan) -> float:
    """Nominal, line to neutral."""
    return (plan.transformer.probe_voltage if plan.transformer else plan.site.voltage) / plan.line_factor


def default_feeders(plan: Plan) -> dict[str, Feeder]:
    """A rectifier on the first metered feeder, or else a converter. Other feeders and switched loads are linear."""
    metered = [name for name in plan.wiring.feeders if name not in plan.equipment]
    switched = [name for name, item in plan.equipment.items() if isinstance(item, equipment.Load)]
    share = _rated_power(plan) / (2 * max(1, len(metered)) + len(switched))
    powers = {name: min(share, _measurable_power(plan, name)) for name in (*metered, *switched)}
    feeders: dict[str, Feeder] = {name: _linear_load(plan, name, power) for name, power in powers.items()}
    if metered:
        return feeders | {metered[0]: _rectifier(plan, powers[metered[0]])}
    return {"plant": _converter(plan)} | feeders


def _rated_power(plan: Plan) -> float:
    if plan.site.rated_power:
        return plan.site.rated_power
    power = min(_measurable_power(plan, PCC), (plan.site.short_circuit_power or math.inf) / _SHORT_CIRCUIT_RATIO)
    return power if math.isfinite(power) else plan.phase_count * probe_voltage(plan) * _FALLBACK_CURRENT


def _measurable_power(plan: Plan, place: str) -> float:
    """The power whose rms current is a third of the smallest range there."""
    peaks = [
        channel.range * abs(float(scale))
        for channel, scale in zip(plan.channels.values(), plan.wiring.scales, strict=True)
        if channel.quantity == "current" and channel.at == place and channel.range
    ]
    return plan.phase_count * probe_voltage(plan) * min(peaks, default=math.inf) / 3


def _converter(plan: Plan) -> Converter:
    rated_power = _rated_power(plan)
    impedance = plan.site.model_copy(update={"rated_power": rated_power}).customer_impedance(1) or 0j
    impedance *= (probe_voltage(plan) / plan.phase_voltage) ** 2
    return Converter(
        kind="converter",
        power=0.2 * rated_power,
        resistance=impedance.real,
        inductance=impedance.imag / (2 * math.pi * plan.site.frequency),
        harmonics={3: (0.1, -60.0), 5: (0.7, 20.0), 7: (1.5, -70.0), 11: (1.1, 130.0), 13: (1.6, -20.0)},
        fluctuation=1.0,
    )


def _rectifier(plan: Plan, power: float) -> Rectifier:
    resistance = 2 * plan.phase_count * probe_voltage(plan) ** 2 / power
    henries = resistance / (2 * math.pi * plan.site.frequency)
    return Rectifier(kind="rectifier", resistance=resistance, inductance=henries, line_inductance=0.02 * henries)


def _linear_load(plan: Plan, name: str, power: float) -> Impedance:
    at_pcc = name in plan.equipment and plan.equipment[name].side == "utility"
    size = plan.phase_count * (plan.phase_voltage if at_pcc else probe_voltage(plan)) ** 2 / power
    inductance = 0.28 * size / (2 * math.pi * plan.site.frequency)
    return Impedance(kind="impedance", resistance=0.96 * size, inductance=inductance)
