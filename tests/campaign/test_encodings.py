import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.errors import InputError
from campaign.text.encodings import decode_text


@given(
    text=st.text(st.characters(categories=["L", "N", "P", "Zs"]), max_size=50),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_unicode_comes_back(text, encoding):
    assert decode_text(f'title = "{text}"'.encode(encoding), "plan") == f'title = "{text}"'


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe", "cp1252"),
        ("Übergabe Süd, 20 °C – 5 µs", "cp1252"),
        ("Subestação", "cp1252"),
        ("Prüfung", "cp850"),
        ("Подстанция 10 кВ", "cp1251"),
        ("变电站", "gbk"),
        ("Süd", "utf-16-le"),
        ("Süd", "utf-16-be"),
    ],
)
def test_files_without_a_mark(text, encoding):
    assert decode_text(f'title = "{text}"\r\n'.encode(encoding), "plan") == f'title = "{text}"\r\n'


@pytest.mark.parametrize("data", [b"\xef\xbb\xbfa\xff", b"\xff\xfea\0b", b"\0\0\1\2\0\0\3\4"])
def test_what_is_no_text_is_refused(data):
    with pytest.raises(InputError, match=r"^plan: .*UTF-8"):
        decode_text(data, "plan")
