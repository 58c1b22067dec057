"""The rebuilt instrument files against their known values, by the script that comes with them."""

import runpy

import pytest

from testbed.recordings import json_in

CASES = [
    *("aron-two-wattmeter", "cff-markers-without-colon", "comtrade-one-more-sample", "comtrade-several-events"),
    *("comtrade-stray-leading-bytes", "comtrade-surplus-samples", "file-per-channel", "heading-min-as-minutes"),
    *("instek-counts", "instek-detail-name", "line-to-line-voltages", "owon-interval", "pscad-out-inf", "sel-cev"),
    *("spice-names", "table-percent-from-order-2", "table-without-angles", "tdms-channel-start-times"),
    *("variable-step", "wav-recording", "weak-nonlinear-load"),
]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_value_is_right(case, shared, campaign, tmp_path):
    def in_this_process(*arguments):
        outcome = campaign(*arguments)
        assert outcome.status == 0, outcome.output
        return json_in(outcome.output) if "--json" in arguments else outcome.output

    check = runpy.run_path(str(shared / "check_files.py"))["check"]
    check.__globals__["campaign"] = in_this_process
    check(shared / "files" / case, tmp_path)  # raises at the first wrong value
