"""The customer's impedance at a site, from its devices' fingerprint in another campaign."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from campaign.harmonics import Model, best_model, known
from campaign.harmonics.modelling import natural_sequence
from campaign.sdk import Element, InputError, Plan, Quantity, TestResult, counted, parse_results, with_prefix
from drivers.settings import Count, Name, NonNegative, Settings, choices

SAME_VOLTAGE = 0.2
LIKE_RATING = 3.0
"""The factor by which all units' rating may differ from the site's."""


class Fingerprinted(Settings):
    campaign: Annotated[str, Field(min_length=1)]
    """Its folder, from the plan's."""
    test: Name | None = None
    """By default all its fingerprints count, and the interval holds each."""
    units: Count
    series: Element | None = None
    """What lies between the PCC and the devices, at the PCC's voltage."""
    tolerance: Annotated[NonNegative, Field(le=50)] = 10.0

    @property
    def file(self) -> str:
        return f"{self.campaign}/results.json"

    def impedances(self, read: Callable[[str], bytes], plan: Plan, simulated: bool) -> dict[int, Quantity]:
        """At the PCC, by order. Raises an InputError if the fingerprint does not go with this site."""
        tests = self._tests(read(self.file), simulated)
        if not ((chosen := best_model(tests)) and _by_order(chosen[1])):
            raise InputError(f"The fingerprint in {self.campaign} has no sound impedance.")
        scale, others = self._scale(chosen[1], plan), [_by_order(model) for test in tests for model in test.models]
        self._require_rating(tests, chosen[1], plan)
        impedances = {}
        for order, device in _by_order(chosen[1]).items():
            spread = max(abs(at[order].value - device.value) + at[order].error for at in others if order in at)
            between = complex(self.series.impedance(order * plan.site.frequency)) if self.series else 0
            value = scale * device.value + between
            # Near their series resonance the two parts cancel, and their errors do not.
            radius = scale * spread + self.tolerance / 100 * (scale * abs(device.value) + abs(between))
            impedances[order] = Quantity.around(value, radius)
        return impedances

    def _tests(self, content: bytes, simulated: bool) -> list[TestResult]:
        try:
            results = parse_results(content)
        except InputError as error:
            raise InputError(f"{self.file} holds no results of a campaign.") from error
        tests = results.tests
        if results.simulated and not simulated:
            raise InputError(f"The fingerprint in {self.campaign} is simulated, and these records are not.")
        names = [test.name for test in tests if test.procedure == "fingerprint"]
        if not names:
            raise InputError(f"{self.campaign} holds no test of the procedure 'fingerprint'.")
        if self.test and self.test not in names:
            raise InputError(f"{self.campaign} has no fingerprint named '{self.test}'. {choices(self.test, names)}")
        wanted = [self.test] if self.test else names
        return [test for test in tests if test.name in wanted]

    def _require_rating(self, tests: list[TestResult], model: Model, plan: Plan) -> None:
        """A wrong count scales Zc, and turns verdicts with full confidence."""
        current = max((test.levels.reference_current or 0 for test in tests if test.levels), default=0)
        site, device = plan.site.rated_power, plan.phase_count * model.voltage * current
        if site and device and not 1 / LIKE_RATING < self.units * device / site < LIKE_RATING:
            raise InputError(
                f"{counted(self.units, 'unit')} of {with_prefix(device, 'VA')} cannot make a site of "
                f"{with_prefix(site, 'W')}. Check 'units' and site.rated_power."
            )

    def _scale(self, model: Model, plan: Plan) -> float:
        if model.frequency != plan.site.frequency:
            raise InputError(f"The fingerprint was taken at {model.frequency} Hz, not at {plan.site.frequency} Hz.")
        if ({e.sequence is not None for e in model.equivalents} == {True}) != (plan.phase_count == 3):
            raise InputError("Of the fingerprint and the site, only one has three phases.")
        ratio = plan.phase_voltage / model.voltage
        if abs(ratio - 1) < SAME_VOLTAGE:
            return 1 / self.units
        if not self.series:
            raise InputError(
                f"The fingerprint was taken at {model.voltage:.4g} V to neutral, and the PCC has "
                f"{plan.phase_voltage:.5g} V. Give the transformer's impedance as 'series'."
            )
        return ratio**2 / self.units


def _by_order(model: Model) -> dict[int, Quantity]:
    """In each order's natural sequence. A zero sequence does not pass from three phases to a site as it was."""
    return {
        equivalent.order: known(equivalent.customer_impedance)
        for equivalent in model.by_strength
        if equivalent.sequence is None or equivalent.sequence == natural_sequence(equivalent.order) != "zero"
    }
