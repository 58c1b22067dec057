"""A text file or a worksheet as a stream of lines, so that one parser serves both."""

import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.recording import setting
from campaign.text.encodings import detect_encoding

MAX_LINE = 1 << 20
CHUNK = 1 << 20
ZIP_MARK = b"PK\x03\x04"


@dataclass(frozen=True)
class Text:
    """Chunks of whole lines. Only the file's last line may lack its line end."""

    path: Path
    format: str
    head: str
    rest: Iterator[str]
    line_word: str = "line"
    separator: str | None = None
    """If the format fixes it."""

    @property
    def head_lines(self) -> list[str]:
        return self.head.removesuffix("\n").split("\n")

    def chunks(self) -> Iterator[str]:
        return chain([self.head], self.rest)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.line_word} {line}: {problem}")


def open_text(path: Path, options: ReadOptions, stack: ExitStack) -> Text:
    file = stack.enter_context(path.open("rb"))
    if file.read(len(ZIP_MARK)) == ZIP_MARK:
        from campaign.recordings.text.workbook import sheet_chunks

        title, chunks = sheet_chunks(file, path, options.sheet, stack)
        return Text(path, "Excel workbook", next(chunks, ""), chunks, f"sheet '{title}', row", "\t")
    file.seek(0)
    chunks = text_chunks(file, path, options.encoding)
    head = next(chunks, "").lstrip("\ufeff")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head[:4096].rstrip("\0"))) > 8:
        raise InputError(
            f"{path}: this is a binary format that cannot be read. Export the recording as COMTRADE, PQDIF, CSV or "
            f""".xlsx. If it is text, give {setting("encoding", '"..."')}."""
        )
    return Text(path, "LabVIEW .lvm" if head.startswith("LabVIEW Measurement") else "text", head, chunks)


def text_chunks(file: BinaryIO, path: Path, encoding: str | None) -> Iterator[str]:
    """From the file's present position on. A byte that cannot be decoded shows later as a cell that is no number."""
    position = file.tell()
    encoding = encoding or detect_encoding(file.read(CHUNK), complete=False)
    file.seek(position)
    stream = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        while chunk := stream.read(CHUNK):
            ending = stream.readline(MAX_LINE)
            if len(ending) == MAX_LINE:
                raise InputError(
                    f"{path}: a line is longer than the limit of {MAX_LINE:,} characters. "
                    "Export the recording with one sample in each line."
                )
            # DOS tools end a file with Ctrl-Z.
            yield (chunk + ending).rstrip("\x1a")
    except UnicodeError:
        raise InputError(f"{path}: the text is not {encoding}. Give {setting('encoding', '...')}.") from None
    finally:
        if not file.closed:
            stream.detach()
