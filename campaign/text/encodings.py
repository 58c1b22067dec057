"""Text in whichever encoding an instrument or an editor saved it."""

import codecs
import re

from campaign.errors import InputError

# UTF-32 comes first, since its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE = 1 << 18


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """A whole file as text, without its byte order mark. Line ends stay as they are."""
    encoding = encoding or detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        place = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(f"{name}: the text is not valid {encoding}{place}. Save the file as UTF-8.") from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name}: this is not a text file, or it is damaged. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def detect_encoding(data: bytes, complete: bool = True) -> str:
    """The encoding of a file, or of its first bytes if they are not `complete`."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if _decoded(data, "utf-8", complete) is not None:
        return "utf-8"
    return _code_page(data[:_SAMPLE], complete and len(data) <= _SAMPLE)


def _decoded(data: bytes, encoding: str, complete: bool) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final=complete)
    except UnicodeError:
        return None


def _code_page(data: bytes, complete: bool) -> str:
    """Western text has single accented letters among plain ones; other scripts fill whole words."""
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)) / 3 or all(len(run) > 1 for run in runs):
        # GB2312 is the common core of GBK. Cyrillic words rarely fit it, as half of them have an odd length.
        chinese = _decoded(data, "gbk", complete)
        cyrillic = all(byte >= 0xC0 or byte in b"\xa8\xb8\xb0\xb9" for run in runs for byte in run)
        if chinese and not cyrillic and _share_within(chinese, "gb2312") > 0.9:
            return "gbk"
        if cyrillic and any(len(run) > 2 for run in runs):
            return "cp1251"
    japanese = _decoded(data, "cp932", complete)
    if japanese and any(len(run) > 2 for run in runs) and re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){2}", data):
        return "cp932"
    # DOS keeps its accented letters where Windows has punctuation or nothing.
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|[a-zA-Z][\x82\x84\x94][a-z]", data):
        return "cp850"
    return "cp1252"


def _share_within(text: str, encoding: str) -> float:
    foreign = "".join(character for character in text if not character.isascii())
    return len(foreign.encode(encoding, "ignore").decode(encoding)) / max(len(foreign), 1)
