"""Reading files as editors, spreadsheets and shells save them."""

import codecs
from pathlib import Path

from mpc_cert.errors import InputError
from mpc_cert.problem.limits import MAX_FILE_BYTES

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_bytes(path: Path) -> bytes:
    """The content of a file that is neither empty nor too large. The caller adds the path to errors."""
    try:
        if path.is_dir():
            raise InputError("this is a folder, not a file")
        with path.open("rb") as file:
            # A pipe reports no size, so the read has a limit too.
            too_large = path.stat().st_size > MAX_FILE_BYTES
            content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}") from error
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    if not content:
        raise InputError("the file is empty")
    return content


def decode(content: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, without byte-order mark and with LF line ends."""
    encoding = _encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"the text is cut short or damaged: it is not {encoding.upper()}") from error
        text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        raise InputError("this is not a text file: it holds zero bytes")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, the zero bytes of the leading ASCII characters give the encoding away.
    zeros = "".join("x" if byte else "0" for byte in content[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)
