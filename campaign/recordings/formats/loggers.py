"""Dewesoft and ASAM MDF files, through libraries that are installed as extras."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.recording import Recording, find_name, readable
from campaign.recordings.series import Series, Unread, from_series, left_out, times_in
from campaign.recordings.variable_step import timed


def open_dewesoft(path: Path, stack: ExitStack) -> Recording:
    """Its synchronous channels. Their times show the pauses of triggered storing."""
    library = _library("dwdatareader", "dewesoft", path)
    with readable(path, "Dewesoft"):
        file = stack.enter_context(library.DWFile(str(path)))
        plain = [c for c in file.values() if type(c) is library.DWChannel and c.array_size == 1 and c.sample_rate]
        length = max((channel.number_of_samples for channel in plain), default=0)
        channels = [channel for channel in plain if channel.number_of_samples == length]

        def read(channel: Any, part: int, first: int, count: int) -> Any:
            # The library takes seconds, and rounds down to a sample.
            return channel.scaled((first + 0.5) / channel.sample_rate, count=count)[part]

        series = [Series(c.name, c.unit, Unread(length, partial(read, c, 1)), 1.0) for c in channels]
        others = [channel.name for channel in file.values() if not any(channel is kept for kept in channels)]
        recording = from_series(path, "Dewesoft", series, left_out(others))
        recording = timed(recording, times_in(Unread(length, partial(read, channels[0], 0)), recording))
        return replace(recording, started=file.info.start_store_time)


def open_mdf(path: Path, options: ReadOptions, stack: ExitStack) -> Recording:
    """The channel group that holds the most samples, or the one that `sheet` names or numbers."""
    library = _library("asammdf", "mdf", path)
    with readable(path, "MDF"):
        file = stack.enter_context(library.MDF(stack.enter_context(path.open("rb"))))
        sizes = Counter({n: g.channel_group.cycles_nr * (len(g.channels) - 1) for n, g in enumerate(file.groups)})
        number = sizes.most_common(1)[0][0]
        if options.sheet:
            number = find_name(options.sheet, [str(index + 1) for index in range(len(file.groups))], path)
        group, master = file.groups[number], file.masters_db.get(number)
        if master is None or getattr(group.channels[master], "sync_type", 1) != 1:
            raise InputError(f"{path}: channel group {number + 1} is not recorded over time. Export it with a time.")

        def signal(index: int, first: int, count: int) -> Any:
            return file.get(None, number, index, record_offset=first, record_count=count, ignore_invalidation_bits=True)

        def values(index: int, first: int, count: int) -> RealArray:
            found = signal(index, first, count)
            return np.where(
                False if found.invalidation_bits is None else found.invalidation_bits, np.nan, found.samples
            )

        length = group.channel_group.cycles_nr
        heads = {index: signal(index, 0, 1) for index in range(len(group.channels)) if index != master}
        series = [
            Series(head.name, head.unit, Unread(length, partial(values, index)), 1.0)
            for index, head in heads.items()
            if head.samples.dtype.kind in "iuf" and head.samples.ndim == 1
        ]
        note = f"This is channel group {number + 1} of {len(file.groups)}. 'sheet' chooses another by its number."
        recording = from_series(path, f"MDF {file.version}", series, [note] * (len(file.groups) > 1))
        time = Unread(length, lambda first, count: file.get_master(number, record_offset=first, record_count=count))
        return replace(timed(recording, times_in(time, recording)), started=file.header.start_time)


def _library(module: str, extra: str, path: Path) -> Any:
    try:
        return import_module(module)
    except (ImportError, OSError) as error:
        raise InputError(
            f"{path}: this format needs a further library ({error}). "
            f'In the folder of harmonic-campaign, run: pip install ".[{extra}]".'
        ) from None
