"""results.json, written and read."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.errors import InputError
from campaign.export.tables import sheets_of
from campaign.plan.loading import load_plan
from campaign.report.page import report_html
from campaign.results.file import parse_results, read_results, results_json
from campaign.results.values import with_all_details
from campaign.sdk import (
    IN_THE_NOISE,
    CampaignResults,
    Check,
    Finding,
    Marked,
    Quantity,
    Reason,
    Table,
    TestResult,
    Trace,
)
from testbed.plans import EXAMPLES, results


def written(*findings, **more):
    test = TestResult(findings, name="test", procedure="not-installed", **more)
    return results_json(CampaignResults(simulated=False, tests=(test,)))


def stored(finding):
    return json.loads(written(finding))["tests"][0]["findings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("plan", sorted(EXAMPLES.rglob("*.toml")), ids=lambda path: path.stem)
def test_an_examples_results_read_back_as_they_were_written_and_give_its_report(campaign, tmp_path, plan):
    words = ("import", plan) if plan.parent != EXAMPLES else ("run", plan, "--simulate")
    assert campaign(*words, "--out", tmp_path).status == 0
    document = read_results(tmp_path)
    assert results_json(document) == (tmp_path / "results.json").read_text(encoding="utf-8")
    assert report_html(document, load_plan(tmp_path / "plan.toml")).encode() == (tmp_path / "report.html").read_bytes()
    tests = results(tmp_path)["tests"]
    entries = [entry for test in tests for entry in test["findings"]]
    entries += [check for entry in entries for check in entry.get("checks", ())]
    entries += [entry for test in tests for model in test["models"] for entry in model["equivalents"]]
    assert {entry["reason"] for entry in entries if entry.get("reason") and not entry.get("reason_code")} == set()


sizes = st.floats(1e-9, 1e9) | st.sampled_from([0.0, math.nan, math.inf])


@given(sizes, st.floats(-180, 180), st.none() | st.tuples(sizes, sizes), st.none() | sizes)
def test_any_quantity_reads_back_as_it_was_written(size, degrees, interval, radius):
    value = complex(size * math.cos(math.radians(degrees)), size * math.sin(math.radians(degrees)))
    quantity = Quantity(value, interval, radius)
    check = Check("check", "", Quantity(-size, interval), size, "pass")
    text = written(
        Finding("any", voltage_ratio=quantity, resistance=size, details={"own": [quantity]}), checks=(check,)
    )
    assert results_json(parse_results(text)) == text


def test_a_ratio_without_an_upper_bound_stays_unbounded():
    (found,) = parse_results(written(Finding("any", voltage_ratio=Quantity(3j, (2, math.inf))))).tests[0].findings
    assert (found.voltage_ratio.value, found.voltage_ratio.interval) == (pytest.approx(3j), (2, math.inf))


def test_a_real_quantity_in_a_finding_is_still_written_with_abs_and_deg():
    assert stored(Finding("any", details={"own": Quantity(-2.0)}))["own"] == {"abs": 2, "deg": 180, "interval": None}


def test_details_overwrite_no_real_key_and_are_not_lost():
    entry = stored(Finding("level", 5, reason="why", details={"order": 99, "reason": 1, "method": "other"}))
    assert (entry["method"], entry["order"], entry["reason"]) == ("level", 5, "why")
    assert (entry["details_method"], entry["details_order"], entry["details_reason"]) == ("other", 99, 1)


def test_a_key_that_a_procedure_used_in_another_sense_stays_its_own():
    text = written(Finding("level", details={"load": 0.8, "time": "noon", "couplings": 3}))
    (found,) = parse_results(text).tests[0].findings
    assert (found.load, found.time, found.details) == (None, None, {"load": 0.8, "time": "noon", "couplings": 3})


def test_keys_that_became_fields_are_still_among_the_details_for_another_procedure():
    rms = Quantity(2j)
    found = with_all_details(Finding("any", attributable=False, utility_contribution_rms=rms, details={"own": 1}))
    assert found.details == {"attributable": False, "utility_contribution_rms": rms, "own": 1}


def test_a_reason_is_known_by_its_code_whatever_its_words():
    reworded = Finding("any", reason=Reason("in-the-noise", "too faint"))
    assert parse_results(written(reworded)).tests[0].findings[0].is_in_noise
    assert pickle.loads(pickle.dumps(reworded)).is_in_noise
    assert not Finding("any", reason=Reason("other", str(IN_THE_NOISE))).is_in_noise


def test_a_reason_that_was_stored_without_its_code_is_understood():
    finding = {"method": "any", "order": 5, "phase": None, "reason": "the order is in the noise"}
    old = {"format": 1, "simulated": False, "tests": [{"name": "a", "procedure": "b", "findings": [finding]}]}
    assert parse_results(json.dumps(old)).tests[0].findings[0].is_in_noise


def test_a_tables_cells_keep_their_marks_and_become_text():
    table = Table("Title", ["A", 2], [[Marked("fail", "over"), 1.5]])
    (found,) = parse_results(written(exhibits=(table,))).tests[0].exhibits
    assert (found.head, found.rows, found.rows[0][0].code) == (("A", "2"), (("over", "1.5"),), "fail")


def test_an_outside_procedures_details_keep_their_columns():
    details = {"gain_interval": (1.0, 2.0), "each": [7, 8, 9], "pair": [4, 5], "trace": Trace(np.array([1j, 2j, 3j]))}
    document = parse_results(written(Finding("any", time=np.array([0.0, 1, 2]), details=details)))
    rows = {sheet.name: sheet.rows for sheet in sheets_of(document)}
    assert rows["findings"][0].items() >= {"gain_interval_low": 1, "gain_interval_high": 2, "pair_2": 5}.items()
    over_time = [(row["time"], row["each"], row["trace_abs"], row["trace_deg"]) for row in rows["findings-over-time"]]
    assert over_time == [(0, 7, 1, 90), (1, 8, 2, 90), (2, 9, 3, 90)]


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"tests": []}', '{"simulated": 1, "tests": []}', '{"simulated": true, "tests": [{"findings": [1]}]}'],
)
def test_damaged_results_are_refused_with_advice(text):
    with pytest.raises(InputError, match=r"damaged.*campaign replay"):
        parse_results(text)


def test_results_of_a_later_format_are_refused():
    with pytest.raises(InputError, match="Upgrade"):
        parse_results('{"format": 2, "simulated": false, "tests": []}')
