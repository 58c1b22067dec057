import numpy as np
import pytest

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.plan.loading import load_plan
from campaign.recordings.draft import draft_plan
from campaign.recordings.importing import check_recordings
from tests.support.recordings import rows, save


def drafted(recording, folder, sample_rate=None, **options):
    plan = load_plan(save(folder / "plan.toml", [draft_plan(recording, folder, sample_rate, ReadOptions(**options))]))
    assert check_recordings(plan)
    return plan, {name: (channel.phase, channel.towards) for name, channel in plan.channels.items()}


def test_three_phases_without_telling_names(tmp_path):
    time = np.arange(1280) / 6400
    waves = np.sqrt(2) * np.cos(2 * np.pi * (60 * time - np.arange(3)[:, None] / 3))
    lines = [",".join(map(str, row)) for row in np.vstack([time, 277 * waves, -30 * waves]).T]
    plan, channels = drafted(save(tmp_path / "a.csv", ["t,CH1,CH2,CH3,CH4,CH5,CH6", "s,V,V,V,,,", *lines]), tmp_path)
    assert (plan.site.frequency, plan.site.voltage) == (60, 480)
    assert list(channels.values()) == [(f"L{n}", towards) for towards in (None, "utility") for n in (1, 2, 3)]
    assert "GUESS: 'towards'" in plan.text


@pytest.mark.parametrize("heading", ["t,CH1,CH2", "t,Voltage,Current"])
def test_no_site_voltage_from_values_without_a_unit(heading, tmp_path):
    path = save(tmp_path / "a.csv", [heading, *rows()])
    with pytest.raises(InputError, match=r"site\.voltage: this key is required"):
        drafted(path, tmp_path)
    assert "FILL IN the nominal voltage. The file shows 230 " in (tmp_path / "plan.toml").read_text(encoding="utf-8")


def test_odd_names_and_options_reach_the_plan(tmp_path):
    recording = save(tmp_path / "Süd's.csv", ['t,"U ""bus""\\1 [V]",Strom', *rows("{ms:.5f},{u:.4f},{i:.5f}")])
    (tmp_path / "plans").mkdir()
    plan, channels = drafted(recording, tmp_path / "plans", time_unit="ms")
    assert channels == {'U "bus"\\1 [V]': ("L1", None), "Strom": ("L1", "customer")}
    assert plan.runs[0].test.states[0].file == "../Süd's.csv"


def test_one_bay_of_a_real_plant(shared, tmp_path):
    plan, channels = drafted(shared / "recordings/plant-50hz/test3.cfg", tmp_path)
    assert list(channels) == ["VA_G1", "VB_G1", "VC_G1", "IA_G1", "IB_G1", "IC_G1"]
    assert plan.site.voltage == 6000


def test_no_plan_without_mains(tmp_path):
    with pytest.raises(InputError, match="no mains voltage"):
        draft_plan(save(tmp_path / "a.csv", ["t,U,I", *rows()]), tmp_path, 100_000)
