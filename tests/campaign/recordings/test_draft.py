import numpy as np
import pytest

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.plan.loading import load_plan
from campaign.recordings.drafting.draft import draft_plan
from campaign.recordings.importing import check_recordings
from testbed.recordings import rows, save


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


U, J = (size * np.exp(-2j * np.pi / 3 * np.arange(3)) for size in (230, 10))


@pytest.mark.parametrize(
    ("phasors", "phases", "voltage"),
    [
        ({"U12": U[0] - U[1], "U23": U[1] - U[2], "U31": U[2] - U[0], "I1": J[0]}, "L12 L23 L31 L1", 400),
        ({"Vab": U[0] - U[1], "Vcb": U[2] - U[1], "Ia": J[0], "Ic": J[2]}, "L12 L32 L1 L3", 400),
        ({"left": U[0] - U[1], "right": U[2] - U[1], "Ileft": J[0], "Iright": J[2]}, "L12 L32 L1 L3", 400),
        (
            {"U1": U[0], "U2": U[1], "U3": U[2], "I1": 2 * J[0], "I2": J[1], "I3": J[2], "IN": J[0]},
            "L1 L2 L3 L1 L2 L3 N",
            400,
        ),
        ({"red": 120, "black": -120, "Ired": 10, "Iblack": -7}, "L1 L2 L1 L2", 240),
    ],
    ids=["line to line", "two wattmeters by name", "two wattmeters by angle", "neutral", "split phase"],
)
def test_the_wiring_is_recognised(tmp_path, phasors, phases, voltage):
    time = np.arange(1280) / 6400
    waves = np.sqrt(2) * np.real(np.outer(list(phasors.values()), np.exp(100j * np.pi * time)))
    heading = ",".join(["t", *(f"{name} [{'A' if name[0] == 'I' else 'V'}]" for name in phasors)])
    lines = [",".join(map(str, row)) for row in np.vstack([time, waves]).T]
    plan, channels = drafted(save(tmp_path / "a.csv", [heading, *lines]), tmp_path)
    assert {name.split()[0]: phase for name, (phase, _) in channels.items()} == dict(
        zip(phasors, phases.split(), strict=True)
    )
    assert (plan.site.voltage, plan.phase_count) == (voltage, 2 if voltage == 240 else 3)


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
