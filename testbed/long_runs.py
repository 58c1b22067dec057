"""A small single-phase site on steady mains, for runs of many simulated minutes."""

FREQUENCY = 49.97
PLAN = """
[site]
frequency = 50
voltage = 230
rated_power = 10000

[channels]
U = {{ quantity = "voltage", at = "pcc", phase = "L1", input = "Dev1/ai0", range = 500 }}
I = {{ quantity = "current", at = "pcc", phase = "L1", input = "Dev1/ai1", range = 100, towards = "utility" }}

[digitizer]
driver = "ni-daqmx"
sample_rate = {rate}

[[tests]]
name = "long"
procedure = "{procedure}"
{keys}

[simulation.grid]
frequency_offset = -0.03
harmonics = {{ 5 = 2.0 }}

[simulation.feeders.plant]
kind = "converter"
power = 10000
resistance = 1
inductance = 0.005
harmonics = {{ 7 = 1.5 }}
"""


def live_plan(folder, keys, *, procedure="emission", rate=1000, append=""):
    path = folder / "plan.toml"
    path.write_text(PLAN.format(keys=keys, procedure=procedure, rate=rate) + append, encoding="utf-8")
    return path
