"""A forgotten key must never get a value that nobody chose."""

import sys
from functools import reduce
from operator import getitem

import pytest
from pydantic.fields import FieldInfo

from campaign.errors import InputError
from campaign.plan.loading import load_plan
from testbed.standins.bench import example, write_plan
from testbed.surface import surface

SOURCE_KEYS = ("voltage", "frequency", "max_voltage", "max_crest_factor", "max_current", "safe")


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("lvrt", "site.voltage"),
        ("lvrt", "digitizer.sample_rate"),
        ("hvrt", "equipment.hvrt.discharge_time"),
        *(("fingerprint", f"source.{key}") for key in SOURCE_KEYS),
    ],
)
def test_a_key_that_the_manual_stars_is_required(tmp_path, name, key):
    table = example(name)
    *tables, last = key.split(".")
    del reduce(getitem, tables, table)[last]
    with pytest.raises(InputError, match=f"{key}: this key is required"):
        load_plan(write_plan(table, tmp_path / "plan.toml"))


@pytest.mark.slow
def test_no_shared_type_can_carry_a_default():
    surface()  # Imports every procedure and driver.
    shared = [
        f"{path}.{name}"
        for path, module in list(sys.modules.items())
        if path.partition(".")[0] in ("campaign", "drivers", "procedures")
        for name, value in vars(module).items()
        if any(isinstance(part, FieldInfo) for part in getattr(value, "__metadata__", ()))
    ]
    assert shared == []
