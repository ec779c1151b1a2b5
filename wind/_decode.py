"""Bytes to text, as editors, loggers and spreadsheets save it."""

import codecs
from pathlib import Path

from windmesh.wind._errors import InputError

MAX_BYTES = 1_000_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "cp1252"


def read_text(path: Path) -> str:
    """Return a file's text, with plain line feeds."""
    return decode(read_bytes(path), str(path))[0]


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name the files in it")
        check_size(path.stat().st_size, str(path))
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}") from None


def check_size(size: int, origin: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{origin}: it holds more than the limit of {MAX_BYTES // 10**6:,} MB, unpacked; "
            "use a shorter period or fewer columns"
        )


def decode(data: bytes, origin: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, and the code page if that had to be assumed."""
    assumed = None
    stated = _wide_encoding(data) or encoding
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        if stated or data.startswith(codecs.BOM_UTF8):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{origin}, line {line}: this is not {error.encoding} text") from None
        text, assumed = data.decode(_LEGACY, errors="replace"), _LEGACY
    # Loggers pad a file with zeros, and DOS ended it with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{origin}, line {line}: this is binary data, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), assumed


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each Latin letter.
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
