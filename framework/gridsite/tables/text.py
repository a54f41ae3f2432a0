"""Opens a user's file: the size limit, and text in whichever encoding it was saved."""

import codecs
import re
from pathlib import Path

from gridsite.errors import InputError

MAX_FILE_BYTES = 100_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
GUESSED_ENCODING = "cp1252"
XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the first bytes of such workbooks
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]")


def read_bytes(path: Path) -> bytes:
    """The whole file. A missing, unreadable or oversized one raises InputError."""
    refuse_oversize(path, file_size(path))
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def file_size(path: Path) -> int:
    """The size in bytes. Anything but an ordinary file raises InputError."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        if not path.exists():
            raise InputError(f"{path}: no such file" + ("" if path.is_absolute() else f" in {Path.cwd()}"))
        if not path.is_file():
            raise InputError(f"{path}: not an ordinary file; save the data to one first")
        return path.stat().st_size
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def is_folder(path: Path) -> bool:
    """Never raises: a path that cannot be looked at is left for `read_bytes` to report."""
    try:
        return path.is_dir()
    except OSError:
        return False


def read_text(path: Path) -> str:
    """The file as text, without a byte-order mark and with every line ending in a plain newline."""
    return decode(read_bytes(path), path)


def refuse_oversize(where: object, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{where}: {size_bytes / 1e6:,.1f} MB is over the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB"
        )


def decode(content: bytes, where: object) -> str:
    encoding = encoding_of(content)
    try:
        text = _decode_legacy(content) if encoding == GUESSED_ENCODING else content.decode(encoding)
    except UnicodeError:
        raise InputError(
            f"{where}: not text in UTF-8, UTF-16 or Windows-1252; save it again as UTF-8"
        ) from None
    if "\0" in text and _CONTROL.search(text):
        raise InputError(f"{where}: not a text file")
    text = text.rstrip("\0\x1a").replace("\0", " ")  # padding, and the end-of-file mark of DOS
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(content: bytes) -> str:
    """What the bytes say of themselves; failing that, GUESSED_ENCODING."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content.rstrip(b"\0")[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeError:
        return GUESSED_ENCODING
    return "utf-8"


def _decode_legacy(content: bytes) -> str:
    """Windows-1252, or UTF-8 into which an editor has put a few bytes of it."""
    if not _UTF8_LETTER.search(content):
        return content.decode(GUESSED_ENCODING)
    strays = {0xDC00 + byte: bytes([byte]).decode(GUESSED_ENCODING, "replace") for byte in range(128, 256)}
    return content.decode("utf-8", "surrogateescape").translate(strays)
