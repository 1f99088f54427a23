"""Text reads the same however it was saved, and what is not text is refused by name."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddbiot.errors import InputError
from ddbiot.text import decode, read_text

TEXT = "porosité – µm²\n1.5\n\n2.5\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("padding", [b"", b"\x1a", b"\x00" * 7, b"\x00" * 5000], ids=len)
def test_unicode_encodings(encoding, mark, padding):
    assert decode((mark + TEXT).encode(encoding) + padding, "k.csv") == TEXT


@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n", "\u2028"])
def test_line_ends(line_end):
    assert decode(TEXT.replace("\n", line_end).encode(), "k.csv") == TEXT


def test_code_pages():
    assert decode(TEXT.encode("cp1252"), "k.csv") == TEXT
    assert decode(b"a\x81", "k.csv") == "a\x81"
    assert decode("пористость".encode("cp1251"), "k.csv", "cp1251") == "пористость"


def test_a_mark_outranks_the_named_encoding():
    assert decode(TEXT.encode("utf-16"), "k.csv", "cp1251") == TEXT


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"1\n\xe9\n", "utf-8", "line 2: this is not valid utf-8"),
        (b"1", "klingon", "not a known text encoding"),
        (b"1", "hex", "not a known text encoding"),
        (bytes(range(256)), None, "binary"),
        (b"1.5\n2.5\n\x00\x00\x00\x00\n3.5\n", None, "binary"),
        (gzip.compress(b"1", mtime=0), None, "gzip"),
        (b"PK\x03\x04", None, "workbook"),
    ],
)
def test_refusals(data, encoding, message):
    with pytest.raises(InputError, match=f"k.csv.*{message}"):
        decode(data, "k.csv", encoding)


def test_files(tmp_path):
    path = tmp_path / "données brutes.csv"
    path.write_bytes(TEXT.encode("utf-16"))
    assert read_text(path) == TEXT
    with pytest.raises(InputError, match=r"no such file; did you mean 'données brutes\.csv'"):
        read_text(tmp_path / "Donnees brutes.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_text(path / "inside")
    with pytest.raises(InputError, match="not a valid file name"):
        read_text(tmp_path / "a\x00b")


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf", b"a\x00"]), st.binary())
def test_any_bytes_give_text_or_an_input_error(start, data):
    try:
        text = decode(start + data, "k.csv")
    except InputError as error:
        assert "k.csv" in str(error)
    else:
        assert not set(text) & {"\r", "\x00", "\ufeff"}
