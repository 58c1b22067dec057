"""What only harmonic tests share: levels, limits, the plant's model, and the verdicts in words and tables.

It also names what the built-in procedures need of the lower packages beyond `campaign.sdk`. None of it is public.
"""

from campaign.evaluation.measurement import sampled
from campaign.evaluation.wiring_faults import MISWIRED, clamp_fault
from campaign.exhibits.drawing import bars
from campaign.plan.named_limits import Measurand, NamedLimits
from campaign.plan.stated_impedance import StatedImpedance
from campaign.results.document import best_model
from campaign.results.equivalents import Coupling, Equivalent, Model, known
from campaign.results.findings import CouplingTerm, estimate_of
from campaign.results.levels import Level, Levels

__all__ = [
    "MISWIRED", "Coupling", "CouplingTerm", "Equivalent", "Level", "Levels", "Measurand", "Model", "NamedLimits",
    "StatedImpedance", "bars", "best_model", "clamp_fault", "estimate_of", "known", "sampled",
]  # fmt: skip
