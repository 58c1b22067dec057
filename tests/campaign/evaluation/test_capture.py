import numpy as np
import pytest

from campaign.analysis.spectrum.quality import Flag
from campaign.errors import InputError
from campaign.evaluation.capture import Capture, Census
from campaign.evaluation.extraction import Extractor
from campaign.store.capture import Column, PhasorTable
from testbed.captures import CURRENT, VOLTAGE, plan_of, store, windows_of
from testbed.signals import mains_phase, rich_phasors, vector_error, waves

RATE = 6400
TRUTH = rich_phasors(50)


def signal(seconds, frequency=49.9):
    return waves(mains_phase(RATE, seconds, frequency), TRUTH)


def capture_of(folder, stretches, rate=RATE, **options):
    return Capture(store(folder, stretches, rate, **options), plan_of(folder), Extractor(None))


def test_the_plan_turns_stored_values_into_primary_ones(tmp_path):
    """The voltage is stored reversed and 50 µs late; the current's clamp loses 10 % and leads by 20° at 2.5 kHz."""
    hertz = 49.9 * np.arange(51)
    stored = TRUTH * [
        -np.exp(-2j * np.pi * hertz * 50e-6) / 100,
        -(1 - 0.1 * hertz / 2500) * np.exp(1j * np.radians(20 * hertz / 2500)) / 25,
    ]
    channels = (
        CURRENT.replace('"utility"', '"customer", transducer = "clamp"'),
        VOLTAGE.replace("}", ", scale = -100, delay = 20e-6 }"),
    )
    clamp = """[transducers.clamp]
    ratio = 25
    calibration = [{ frequency = 0 }, { frequency = 2500, gain = 0.9, phase = 20 }]"""
    columns = (Column("U", "V", delay=30e-6), Column("I", "A"))
    records = store(tmp_path, {0.0: waves(mains_phase(RATE, 1, 49.9), stored)}, RATE, columns=columns)
    capture = Capture(records, plan_of(tmp_path, channels, clamp), Extractor(None))
    assert vector_error(capture.windows().values[:, ::-1], TRUTH) < 1e-4
    (block,) = capture.window_blocks(groups=True)
    assert np.abs(block.groups.subgroups[:, ::-1] / np.abs(TRUTH) - 1).max() < 1e-4


def test_no_window_spans_a_gap_and_a_scrap_between_gaps_is_dropped(tmp_path):
    capture = capture_of(tmp_path, {0.0: signal(0.5), 2.0: signal(0.1), 5.0: signal(0.3)}, length=1000)
    assert capture.census is None
    assert capture.windows().time == pytest.approx(np.array([0, 0, 5]) + np.array([5, 15, 5]) / 49.9)
    assert vector_error(capture.windows().values, TRUTH) < 1e-4
    assert capture.census == Census(total=3, flagged={}, usable=3, cycles=10, max_order=50, short=False)
    assert capture.duration == pytest.approx(5.3)


def test_short_stretches_count_when_there_is_nothing_longer(tmp_path):
    capture = capture_of(tmp_path, {0.0: signal(0.1), 1.0: signal(0.005), 2.0: signal(0.07)})
    assert vector_error(capture.windows().values, TRUTH) < 1e-4
    assert (capture.census.total, capture.census.cycles, capture.census.short) == (2, 3, True)
    groups = next(capture.window_blocks(groups=True)).groups
    assert groups.subgroups[0] == pytest.approx(np.abs(TRUTH), rel=1e-4)
    assert np.isnan(groups.interharmonic_groups).all()


@pytest.mark.parametrize(("rate", "message"), [(RATE, "less than one mains cycle"), (100, "100 samples per second")])
def test_a_capture_without_harmonics_is_refused(tmp_path, rate, message):
    with pytest.raises(InputError, match=f"State 'normal'.*{message}"):
        capture_of(tmp_path, {0.0: signal(0.01)}, rate).windows()


def test_a_channel_that_was_not_recorded_is_named(tmp_path):
    plan = plan_of(tmp_path, (VOLTAGE, CURRENT.replace("I =", "J =")))
    with pytest.raises(InputError, match=r"channels\.J was not recorded.*U, I"):
        windows_of(store(tmp_path, {0.0: signal(0.3)}, RATE), plan)


def test_a_dip_on_any_phase_and_clipping_are_counted(tmp_path):
    voltage, current = signal(2.05)
    other = voltage * np.where((np.arange(len(voltage)) / RATE - 1) ** 2 < 0.15**2, 0.6, 1)
    current[100] = 99
    columns = (Column("U", "V"), Column("I", "A", peak=99), Column("U2", "V"))
    plan = plan_of(tmp_path, (VOLTAGE, CURRENT, VOLTAGE.replace("U", "U2").replace("L1", "L2")))
    capture = Capture(
        store(tmp_path, {0.0: np.array([voltage, current, other])}, RATE, columns=columns), plan, Extractor(None)
    )
    assert np.flatnonzero(capture.windows().flags & Flag.DIP).tolist() == [4, 5]
    assert capture.census.flagged == {"clipping": 1, "dip": 2, "transient": 3}
    assert capture.census.usable == len(capture.windows().usable()) == 7


def test_windows_stop_at_the_highest_order_that_all_of_them_resolve(tmp_path):
    capture = capture_of(tmp_path, {0.0: waves(mains_phase(5400, 0.5, 52.5), TRUTH[:, :49])}, 5400)
    assert capture.windows().max_order == capture.census.max_order == 48
    assert vector_error(capture.windows().values, TRUTH[:, :49]) < 1e-4


@pytest.mark.parametrize("seconds", [0.1, 0.5])
def test_the_converter_step_is_in_primary_units(tmp_path, seconds):
    stored = store(tmp_path, {0.0: np.round(signal(seconds) / [[4], [0.5]])}, RATE)
    plan = plan_of(tmp_path, (VOLTAGE.replace("}", ", scale = 4 }"), CURRENT.replace("}", ", scale = -0.5 }")))
    assert windows_of(stored, plan).step[-1].tolist() == [4, 0.5]


def test_waveforms_come_in_primary_units_whatever_the_records(tmp_path):
    samples = signal(1).astype(np.float32)
    plan = plan_of(tmp_path, (CURRENT.replace("utility", "customer"), VOLTAGE.replace("}", ", scale = 2 }")))
    blocks = list(
        Capture(store(tmp_path, {0.0: samples, 3.0: samples}, RATE, 999), plan, Extractor(None)).waveforms(0.75)
    )
    assert [(block.start, block.continues) for block in blocks] == [(0, False), (0.75, True), (3, False), (3.75, True)]
    assert np.array_equal(np.hstack([block.samples for block in blocks[2:]]), [-samples[1], 2 * samples[0]])


def test_a_table_of_phasors_passes_through_the_plan(tmp_path):
    values = np.array([[[np.nan, 230j, np.nan, 5j], [np.nan, 10, np.nan, 2]]])
    table = PhasorTable(values, np.full(values.shape, 0.01), np.zeros(1), np.full(1, 50.0))
    plan = plan_of(tmp_path, (VOLTAGE, CURRENT.replace('"utility"', '"customer", scale = 2')))
    capture = Capture(store(tmp_path, {0.0: table}, 0), plan, Extractor(None))
    expected = np.array([[[np.nan, 230, np.nan, -5], [np.nan, 20j, np.nan, -4j]]])
    np.testing.assert_allclose(capture.windows().values, expected, atol=1e-12)
    assert capture.windows().noise[0, :, 3].tolist() == [0.01, 0.02]
    with pytest.raises(InputError, match="table of phasors"):
        capture.waveforms()
