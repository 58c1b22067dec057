"""PSCAD's .out files hold bare columns. The names and units stand in an .inf file, ten channels to each .out."""

import re
from pathlib import Path

from campaign.errors import InputError
from campaign.recordings.recording import companion
from campaign.recordings.text.preamble import Heading
from campaign.text.encodings import decode_text

MAX_DESCRIPTION = 16 << 20
_PER_FILE = 10


def pscad_headings(path: Path, columns: list[int]) -> dict[int, Heading] | None:
    """None unless it is such a file, with its .inf beside it."""
    name = re.fullmatch(r"(?i)(.+)_(\d\d\d?)\.out", path.name)
    if not name or not (description := companion(path.with_name(f"{name[1]}.out"), ".inf")):
        return None
    with description.open("rb") as file:
        text = decode_text(file.read(MAX_DESCRIPTION), str(description))
    headings = {0: Heading("time", "s")}
    for number, line in re.findall(r"\bPGB\((\d{1,9})\)([^\r\n]*)", text):
        keys = dict(re.findall(r'\b(Desc|Units)="([^"]*)"', line))
        if 0 < (column := int(number) - _PER_FILE * (int(name[2]) - 1)) <= _PER_FILE:
            headings[column] = Heading(keys.get("Desc", ""), keys.get("Units", ""))
    if sorted(headings) != columns:
        raise InputError(
            f"{path}: it has {len(columns) - 1} channels, but {description.name} describes {len(headings) - 1} for "
            "it. Copy both files from the same run."
        )
    return headings
