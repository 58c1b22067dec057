"""Every public name for the author of a procedure or a reader. docs/extending.md explains them."""

from campaign.analysis.spectrum.quality import Flag
from campaign.analysis.uncertainty import Quantity
from campaign.errors import CampaignError, InputError
from campaign.evaluation.capture import Capture
from campaign.evaluation.measurement import Measurement
from campaign.evaluation.waveform import Calibration, Waveform
from campaign.evaluation.windows import Windows
from campaign.exhibits import colours
from campaign.exhibits.kinds import Axes, Chart, Exhibit, Figure, Marked, Method, Paragraph, Table
from campaign.exhibits.running import Running
from campaign.plan.channels import INJECTOR, PCC, Channel, Side, Wiring
from campaign.plan.element import Element
from campaign.plan.model import Plan, Run
from campaign.plan.source import SourceSetting
from campaign.plan.tests import MAX_ORDER, LongTest, Order, State, Test
from campaign.procedure import Advice, Bench, Procedure
from campaign.recordings.series import Series
from campaign.results.cells import Row, cells_of
from campaign.results.checks import Check, Outcome, Summary, TimeSeries, judge, worst
from campaign.results.document import CampaignResults, TestResult
from campaign.results.file import parse_results
from campaign.results.findings import IN_THE_NOISE, Evaluation, Finding, Interval, Sparse, Trace, Verdict
from campaign.results.values import keys_of
from campaign.store.attachments import read_beside
from campaign.text.reasons import Reason
from campaign.text.wording import counted, duration_text, figure, listing, orders_text, sentence, with_prefix

__all__ = [  # noqa: RUF022
    # The procedure, and its keys in the plan
    "Procedure", "Advice", "Test", "LongTest", "State", "Element", "SourceSetting", "Order", "MAX_ORDER",
    # Measuring
    "Bench", "Running", "Plan", "Run", "Wiring", "Channel", "Side", "PCC", "INJECTOR",
    # Reading records and other files
    "Measurement", "Capture", "Windows", "Flag", "Waveform", "Calibration", "read_beside", "Series",
    # Results
    "Evaluation", "Finding", "Verdict", "Quantity", "Interval", "Trace", "Reason", "IN_THE_NOISE",
    "Check", "Outcome", "judge", "worst", "TimeSeries", "Summary",
    # Stored results and their tables
    "CampaignResults", "TestResult", "parse_results", "Sparse", "keys_of", "cells_of", "Row",
    # The report
    "Exhibit", "Paragraph", "Table", "Marked", "Chart", "Method", "Figure", "Axes", "colours",
    # Words
    "counted", "duration_text", "figure", "listing", "orders_text", "sentence", "with_prefix",
    "CampaignError", "InputError",
]  # fmt: skip
