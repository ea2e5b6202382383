"""The text of a file, however it was saved."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from pathlib import Path

from epiderive.core import InputError, notice
from epiderive.core.names import quoted

# Bytes, once unpacked. A table takes about twenty times its size in memory while it is read.
LARGEST_FILE = 2**29

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)


def read_text(file: Path) -> str:
    """A file's text, unpacked and decoded, with "\\n" for every line end."""
    return decode(read_bytes(file), file, advice="save the file as UTF-8")


def read_bytes(file: Path) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2 or xz."""
    try:
        with file.open("rb") as stream:
            data = _within_limit(stream, file)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {file}: {getattr(error, 'strerror', error)}") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            return _within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), file)
        if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
            return _within_limit(bz2.BZ2File(io.BytesIO(data)), file)
        if data.startswith(b"\xfd7zXZ\x00"):
            return _within_limit(lzma.LZMAFile(io.BytesIO(data)), file)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"cannot unpack {file}, which is damaged or cut short: {error}") from None
    return data


def _within_limit(stream: io.BufferedIOBase, file: Path) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        chunks.append(chunk)
        if (size := size + len(chunk)) > LARGEST_FILE:
            raise InputError(f"{file} holds more than the limit of {LARGEST_FILE / 2**20:g} MiB")
    return b"".join(chunks)


def decode(
    data: bytes,
    file: Path,
    encoding: str | None = None,
    advice: str = "name the code page with encoding= (--encoding)",
) -> str:
    """Unicode shows itself; `encoding` is the code page of a file that is not Unicode."""
    marked = _evident_encoding(data)
    guessed = None
    try:
        try:
            text = data.decode(marked or "utf-8")
        except UnicodeDecodeError as error:
            if marked or (not encoding and _mostly_utf8(data)):
                raise
            text = data.decode(encoding or "cp1252")
            guessed = None if encoding else error.start
    except UnicodeDecodeError as error:
        line = _unified(data[: error.start].decode(marked or "latin-1", "replace")).count("\n") + 1
        tried = marked or encoding or "UTF-8 or Windows-1252"
        raise InputError(
            f"{file}, line {line}: this is not {tried} text"
            + ("; the file is damaged" if marked else f"; {advice}")
        ) from None
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}; try cp1250 or cp1251") from None
    if "\0" in text:
        raise InputError(f"{file} is neither text nor a known kind of file")
    lines = _unified(text).lstrip("\ufeff").removesuffix("\x1a")
    if guessed is not None:
        at = _unified(text[:guessed]).count("\n")
        shown = quoted(lines.split("\n", at + 1)[at])
        notice(
            f"{file} is not UTF-8, and is read as Windows-1252, which makes line {at + 1} "
            f"{shown}. If that is wrong, {advice}"
        )
    return lines


def _evident_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:2000]) / 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(data: bytes) -> bool:
    """One stray byte must not garble every other accent in the file."""
    valid = data.decode("utf-8", "ignore")
    accents = len(valid) - len(valid.encode("ascii", "ignore"))
    return accents > len(data) - len(valid.encode())


def _unified(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
