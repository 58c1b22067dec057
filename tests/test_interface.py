"""What a release made public stays: Python names and their arguments' places, flags, and plan keys."""

import subprocess
import sys
from pathlib import Path

import pytest

from testbed.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("fixtures/release-*/interface.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_no_public_name_has_disappeared(release):
    assert sorted(set(release.read_text(encoding="utf-8").splitlines()) - set(surface())) == []


def test_importing_the_package_loads_no_library():
    code = "import sys, campaign; print(*sorted({'numpy', 'pandas', 'pydantic', 'h5py'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""
