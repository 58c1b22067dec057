"""One of a campaign's own records. docs/records.md describes them."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from campaign.errors import InputError
from campaign.recordings.recording import Recording, readable
from campaign.recordings.series import Series, Unread, from_series
from campaign.store.records import THINNED_FORMAT

_NOTE = (
    "These are primary values, by the ratios of the plan at the time, but without its delays and calibration tables."
)


def open_hdf5(path: Path, stack: ExitStack) -> Recording:
    import h5py

    with readable(path, "HDF5"):
        file = stack.enter_context(h5py.File(stack.enter_context(path.open("rb")), "r"))
        keys = file.attrs
        if "capture" not in keys or "samples" not in file or keys["format_version"] > THINNED_FORMAT:
            raise InputError(
                f"{path}: this HDF5 file is no record of samples by this version of harmonic-campaign. Export other "
                "programs' data as COMTRADE, CSV or .mat; for a stored table of harmonics use 'campaign replay'."
            )
        samples, rate, simulated = file["samples"], float(keys["sample_rate"]), bool(keys["simulated"])

        def primary(row: int, scale: float) -> Unread:
            return Unread(samples.shape[1], lambda first, count: samples[row, first : first + count] * scale)

        columns = zip(keys["channels"], keys["units"], keys["scale"], keys["delay"], strict=True)
        series = [
            Series(name, unit, primary(row, scale), rate, -float(delay), simulated=simulated)
            for row, (name, unit, scale, delay) in enumerate(columns)
        ]
        started = datetime.fromisoformat(keys["start_utc"])
    return replace(from_series(path, "campaign record", series, [_NOTE]), started=started)
