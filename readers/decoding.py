"""Bytes to text, as editors, loggers and spreadsheets save it."""

import codecs
import io
import re
from pathlib import Path

from windmesh.wind.errors import InputError, option

MAX_BYTES = 1_000_000_000
_PIECE = 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "cp1252"
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_FOREIGN_WORD = re.compile(r"[\udc80-\udcff][^\0-\x7f]{3}")
"""Western text has an accent here and there. Four letters in a row are another script."""


def read_text(path: Path) -> str:
    """Return a file's text, with plain line feeds."""
    return decode(read_bytes(path), str(path), has_option=False)[0]


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name the files in it")
        if path.is_block_device() or path.is_char_device():
            raise InputError(f"{path}: this is a device, and not a file")
        if path.is_fifo():
            return _read_pipe(path)
        check_size(path.stat().st_size, str(path))
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}") from None


def _read_pipe(path: Path) -> bytes:
    data = io.BytesIO()
    with path.open("rb") as pipe:
        while data.write(pipe.read(_PIECE)):
            check_size(data.tell(), str(path))
    return data.getvalue()


def check_size(size: int, origin: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{origin}: it holds more than the limit of {MAX_BYTES // 10**6:,} MB, unpacked; "
            "use a shorter period or fewer columns"
        )


def decode(
    data: bytes, origin: str, encoding: str | None = None, has_option: bool = True
) -> tuple[str, str | None]:
    """Return the text, and the code page if one had to be assumed.

    `has_option` tells whether the user can name this file's encoding, so a message may advise it.
    """
    data, assumed = as_utf8(data, origin, encoding, has_option)
    return data.decode(), assumed


def as_utf8(
    data: bytes, origin: str, encoding: str | None, has_option: bool
) -> tuple[bytes, str | None]:
    """Do as `decode` does, but give UTF-8. Most files are that already, and are not copied."""
    stated, assumed = _marked_encoding(data) or encoding, None
    if stated not in (None, "utf-8") or not _is_utf8(data):
        try:
            text = data.decode(stated) if stated else _decode_legacy(data, origin, has_option)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{origin}, line {line}: this is not {stated} text") from None
        data, assumed = text.encode(errors="replace"), None if stated else _LEGACY
    _refuse_binary(data, origin)
    # Loggers pad a file with zeros when the power fails, and DOS ended it with Ctrl-Z.
    data = data.replace(codecs.BOM_UTF8, b"").replace(b"\0", b"").rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, assumed


def _is_utf8(data: bytes) -> bool:
    pieces = (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))
    try:
        return data.isascii() or all(codecs.iterdecode(pieces, "utf-8"))
    except UnicodeDecodeError:
        return False


def _decode_legacy(data: bytes, origin: str, has_option: bool) -> str:
    """Keep what is UTF-8, since a file that grew on two computers may mix the two."""
    _refuse_binary(data, origin)
    text = data.decode("utf-8", errors="surrogateescape")
    if word := _FOREIGN_WORD.search(text):
        line = text.count("\n", 0, word.start()) + 1
        other = ", or name its code page with " + option("encoding") + ", as cp1251 or shift_jis"
        raise InputError(
            f"{origin}, line {line}: the text is neither UTF-8 nor Western European; "
            "save it as UTF-8" + (other if has_option else "")
        )
    return _STRAY_BYTE.sub(
        lambda byte: byte[0].encode(errors="surrogateescape").decode(_LEGACY, "replace"), text
    )


def _refuse_binary(data: bytes, origin: str) -> None:
    if re.search(rb"[\x01-\x08]", data[:1000]):
        raise InputError(f"{origin}: this is binary data, not text")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each Latin letter.
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
