import json

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.store.records import read_phasors
from testbed.recordings import imported, plan_text, save

# Order: rms and cosine phase of U, then of I, at the positive peak of U's fundamental.
TRUE = {1: (230, 0, 10, -20), 5: (6.9, 30, 1, 100), 7: (2.3, -50, 2, 0)}
LONG = 'order_column = "h"\nmagnitude = "{channel}"\nangle = "{channel} phi"\n'
COSINE = 'convention = "cosine"\nrelative_to = "common"\n'


def long(row, heading="h,U,U phi,I,I phi"):
    return [heading, *(",".join(map(str, (order, *row(order, *values)))) for order, values in TRUE.items())]


PLAIN = long(lambda h, *values: values)
KINDS = {
    "plain": (PLAIN, LONG + COSINE),
    "another instant": (long(lambda h, u, a, i, b: (u, a + 77 * h, i, b + 77 * h)), LONG + COSINE),
    "sine": (
        long(lambda h, u, a, i, b: (u, a + 90 - 90 * h, i, b + 90 - 90 * h)),
        LONG + COSINE.replace("cosine", "sine"),
    ),
    "lagging": (long(lambda h, u, a, i, b: (u, -a, i, -b)), LONG + COSINE + 'positive = "lagging"'),
    "own fundamental": (
        long(lambda h, u, a, i, b: (u, a, i, b + 20 * h * (h > 1))),
        LONG + COSINE.replace("common", "own-fundamental"),
    ),
    "against the voltage": (
        long(lambda h, u, a, i, b: (u, a, i, b - a)),
        LONG + COSINE.replace("common", "same-order-voltage"),
    ),
    "peak, kilovolts and radians": (
        long(
            lambda h, u, a, i, b: (u * 2**0.5 / 1000, np.radians(a), i * 2**0.5, np.radians(b)),
            "h,U [kV],U phi [rad],I [A],I phi [rad]",
        ),
        LONG + COSINE + 'magnitudes = "peak"',
    ),
    "percent": (
        long(lambda h, u, a, i, b: (u, a, i, b) if h == 1 else (u / 2.3, a, i * 10, b)),
        LONG + COSINE + 'magnitudes = "percent"',
    ),
    "percent with a column of the fundamental": (
        long(lambda h, u, a, i, b: (u / 2.3, a, i * 10, b, 0.23, 10), "h,U (%),U phi,I (%),I phi,U1 (kV),I1 (A)"),
        LONG + COSINE + 'magnitudes = "percent"\nfundamental = "{channel}1"',
    ),
    "preamble, units and totals": (
        ["Analyser,7", "", PLAIN[0], ",V,°,A,°", "THD,3.2,,22,", *(f"H{line}" for line in PLAIN[1:])],
        LONG + COSINE,
    ),
    "wide": (
        [
            "Time," + ",".join(f"{name} H{h:02d},{name} P{h:02d}" for h in TRUE for name in "UI"),
            *["10:00:00," + ",".join(str(value) for values in TRUE.values() for value in values)] * 3,
        ],
        'magnitude = "{channel} H{order}"\nangle = "{channel} P{order}"\n' + COSINE,
    ),
    "channels in rows, filtered": (
        [
            "step;channel;h;rms;phi",
            *(
                f"{step};{name};{h};{values[at] * step};{values[at + 1]}".replace(".", ",")
                for step in (2, 1)
                for name, at in (("U", 0), ("I", 2))
                for h, values in TRUE.items()
            ),
        ],
        'order_column = "h"\nchannel_column = "channel"\nmagnitude = "rms"\nangle = "phi"\nwhere = { step = 1 }\n'
        + COSINE,
    ),
}


def stored(tmp_path, lines, keys):
    save(tmp_path / "a.csv", lines)
    (capture,) = imported(tmp_path, plan_text(f'file = "a.csv"\n[tests.states.table]\n{keys}'))
    return read_phasors(capture.stretches[0].records[0])


@pytest.mark.parametrize("kind", KINDS)
def test_each_layout_and_convention_gives_the_same_phasors(kind, tmp_path):
    values = stored(tmp_path, *KINDS[kind]).values
    for order, (u, a, i, b) in TRUE.items():
        np.testing.assert_allclose(values[-1, :, order], [u, i] * np.exp(1j * np.radians([a, b])), atol=1e-9)
    assert np.isnan(values[:, :, 3]).all()


def test_noise_follows_the_digits_the_even_orders_or_the_plan(tmp_path):
    coarse = [PLAIN[0], "1,230.0,0.0,10.0,-20.0", "5,0.1,30.0,1.0,100.0"]
    assert stored(tmp_path, coarse, LONG + COSINE).noise[0, 0, 5] == pytest.approx(np.hypot(0.1 / 12**0.5, 0.023), 1e-3)
    turned = stored(tmp_path, [PLAIN[0], "1,230.0,10.0,10.0,-20.0", "40,90.0,30.0,1.0,100.0"], LONG + COSINE)
    assert turned.noise[0, 0, 40] == pytest.approx(90 * np.radians(40 * 0.1) / 12**0.5, 0.01)
    noisy = [*PLAIN, *(f"{order},0.5000,1.0,0.0100,1.0" for order in range(10, 30, 2))]
    assert stored(tmp_path, noisy, LONG + COSINE).noise[0, :, 5] == pytest.approx([0.6, 0.012], 0.05)
    assert stored(tmp_path, noisy, LONG + COSINE + "noise_floor = { U = 2.0 }").noise[0, 0, 5] == pytest.approx(2, 1e-3)


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        (PLAIN, LONG + 'relative_to = "common"', "convention"),
        (PLAIN, LONG.replace("phi", "phase") + COSINE, "Did you mean 'U phi'"),
        (PLAIN, LONG + COSINE + "where = { h = 9 }", "no row fits"),
        ([*PLAIN, "11,1.0"], LONG + COSINE, "line 5: the row is too short"),
        ([*PLAIN, "11,1.0,x,1,1"], LONG + COSINE, "line 5: 'U phi' holds 'x'"),
        ([*PLAIN, PLAIN[1]], LONG + COSINE, "cannot be paired"),
        ([PLAIN[0], *PLAIN[2:]], LONG + COSINE, "order 1 of 'U' was not found"),
        ([PLAIN[0], "1,NaN,0,1,1"], LONG + COSINE, "line 2: .*fundamental"),
        (["h,U (%),U phi,I (%),I phi", *PLAIN[1:]], LONG + COSINE, 'magnitudes = "percent"'),
        ([PLAIN[0], "1,100,0,100,5"], LONG + COSINE + 'magnitudes = "percent"', "order 1 is 100 %"),
        ([PLAIN[0], "1,230,0,10,0"], LONG + COSINE.replace("common", "own-fundamental"), "between channels are lost"),
    ],
)
def test_what_is_unclear_is_refused(lines, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        stored(tmp_path, lines, keys)


def test_the_real_table_of_a_laptop_charger(shared, tmp_path, campaign):
    name = "beeam-harmonic-table/Harmonics.csv"
    state = f"""file = '{shared / "recordings" / name}'
        [tests.states.table]
        order_column = "Harmonic"
        magnitude = "{{channel}} Mag"
        angle = "{{channel}} Angle"
        where = {{ "Test Type" = "Decreasing Power", "Power Step" = 100 }}
        {COSINE}"""
    (capture,) = imported(
        tmp_path, plan_text(state, channels=("Input Voltage", "Input Current"), site="frequency = 60")
    )
    (values,) = read_phasors(capture.stretches[0].records[0]).values
    orders = json.loads((shared / "recordings/expected.json").read_bytes())[name]["highest_power_point"]["orders"]
    for order, known in orders.items():
        u, a, i, b = known.values()
        turned = np.array([a, b]) - int(order) * orders["1"]["Input Voltage Angle (deg)"]
        np.testing.assert_allclose(values[:, int(order)], [u, i] * np.exp(1j * np.radians(turned)), rtol=1e-4)
    assert campaign("import", tmp_path / "plan.toml", "--out", tmp_path / "out").status == 0


LOG = [
    "Date;Time;Vrms U;Arms I;Volts 3 U;Volts 5 U;Amps 3 I;Amps 5 I",
    *(f"21.10.2021;16:{minute}0;230,184;12,5;0,0;4,0;60,0;45,0" for minute in range(4)),
]
PERCENT = """magnitude = "Volts {order} {channel}"
fundamental = "Vrms {channel}"
magnitudes = "percent"
fundamental_is_total = true
currents = { magnitude = "Amps {order} {channel}", fundamental = "Arms {channel}" }"""


def test_percentages_from_order_2_with_dates(tmp_path):
    table = stored(tmp_path, LOG, PERCENT)
    np.testing.assert_allclose(table.values[0][:, [1, 3, 5]], [[230, 0, 9.2], [10, 6, 4.5]], rtol=1e-5)
    assert table.time.tolist() == [0, 600, 1200, 1800]
    keys = 'order_column = "h"\nmagnitude = "{channel} h"\nmagnitudes = "percent"\nfundamental = "{channel} first"'
    table = stored(tmp_path, ["h,U h,I h,U first,I first", "3,0,60,230,10", "5,4,45,230,10"], keys)
    np.testing.assert_allclose(table.values[0][:, [1, 3, 5]], [[230, 0, 9.2], [10, 6, 4.5]])


def test_without_angles_there_is_no_angle_power_or_attribution(campaign, tmp_path):
    save(tmp_path / "a.csv", LOG)
    text = plan_text(f'file = "a.csv"\n[tests.states.table]\n{PERCENT}')
    plan = save(tmp_path / "plan.toml", [text.replace('"emission"', '"emission"\nstandards = ["ieee-519-2022"]')])
    assert campaign("import", plan, "--out", tmp_path / "out").status == 0
    findings = json.loads((tmp_path / "out/results.json").read_bytes())["tests"][0]["findings"]
    found = {(finding["method"], finding.get("order")): finding for finding in findings}
    fifth, summary = found["harmonic-subgroup", 5], found["emission-summary", None]
    assert (fifth["voltage"]["p95"], fifth["current"]["p95"]) == pytest.approx((4, 4.5), rel=1e-4)
    assert {fifth[quantity][key] for quantity in ("voltage", "current") for key in ("angle", "angle_ratio")} == {None}
    assert (summary["reference_power"], summary["bins"], summary["start"]) == (None, [], "2021-10-21T16:00:00.000Z")
    assert found["emission-series", None]["power"] == [None] * 4
    assert "Prevailing angle" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    outcome = campaign("import", save(plan, [text.replace("emission", "passive")]), "--out", tmp_path / "passive")
    assert outcome.status == 2
    assert "table without angles" in outcome.output
