"""Bytes to text: size limit, encodings and line ends."""

from __future__ import annotations

import codecs
import re
import stat
import warnings
from itertools import islice
from pathlib import Path

from backtest.data.text.messages import Notes, option, quoted
from backtest.data.text.words import SPELLED
from backtest.errors import BacktestWarning, InputError

# Ten million rows of open, high, low, close and volume take about 0.6 GB.
MOST_BYTES = 10**9

# The UTF-32 mark begins with the UTF-16 one, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850")


def read_text(path: str | Path) -> str:
    """Return the text of a file in any usual encoding, with plain line ends. A guessed code page gives a warning."""
    notes = Notes()
    text = decode(read_bytes(path), str(path), None, notes, remedy="save the file as UTF-8")
    for warning in notes.warnings:
        warnings.warn(f"{path}: {warning}", BacktestWarning, stacklevel=2)
    return text


def read_bytes(path: str | Path) -> bytes:
    """Return the bytes of a file or a pipe, or refuse it with the reason."""
    try:
        file = Path(path).expanduser()
        status = file.stat()
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            kind = "folder" if file.is_dir() else "device"
            raise InputError(f"this is a {kind}. Give the path of a file.", source=str(path))
        check_size(status.st_size, str(path))
        with file.open("rb") as stream:
            data = stream.read() if status.st_size else stream.read(MOST_BYTES + 1)  # a pipe has no size
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.", source=str(path)) from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be opened ({reason}). Check the path.", source=str(path)) from None
    check_size(len(data), str(path))
    return data


def check_size(size: int, source: str) -> None:
    """Refuse a file that holds `size` bytes, once unpacked, if that is past the limit."""
    if size > MOST_BYTES:
        raise InputError(
            f"the file holds more than the limit of {MOST_BYTES / 1e6:,.0f} MB. "
            "Keep only the rows and columns that you need.",
            source=source,
        )


def decode(data: bytes, source: str, encoding: str | None, notes: Notes, remedy: str = "") -> str:
    """Return text with plain line ends. Without an `encoding` it is detected; `remedy` says what to do if that fails."""
    remedy = remedy or f"save the file as UTF-8, or name its encoding ({option('encoding', 'cp1250')})"
    encoding, evidence = (encoding, "as you asked") if encoding else _detect(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"the text is not {encoding}. Please {remedy}.", source=f"{source}, line {line}") from None
    except (LookupError, ValueError):
        raise InputError(
            f"{quoted(encoding)} is not a known encoding. Try utf-8, utf-16 or cp1252.", source=source
        ) from None
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(
            "there are NUL bytes here, so the file is damaged or is not text. Export it again.",
            source=f"{source}, line {line}",
        )
    notes.choices["encoding"] = f"{encoding} ({evidence})"
    if evidence == "a guess":
        notes.warn(f"The file is not UTF-8; its encoding was guessed to be {encoding}. If words look wrong, {remedy}.")
    # Files that were joined end to end carry a byte-order mark at each joint.
    text = text.replace("\ufeff", "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _detect(data: bytes) -> tuple[str, str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, "byte-order mark"
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be", "every other byte is zero"
    if b"\x00" in start.rstrip(b"\x00"):
        return "latin-1", "not text"  # any byte decodes, and the zeros are then refused
    if data.isascii() or _decoded(data, "utf-8") is not None:
        return "utf-8", "valid throughout"
    return _code_page(data), "a guess"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _code_page(data: bytes) -> str:
    """Choose the code page that spells the most known words, or failing that the most natural text."""
    from charset_normalizer import from_bytes

    lines = (line[0] for line in re.finditer(rb"[^\r\n]+", data) if not line[0].isascii())
    sample = b"\n".join(line for line in islice(lines, 200) if len(line) < 20_000)
    texts = {page: text for page in _CODE_PAGES if (text := _decoded(sample, page)) is not None}

    def known_words(page: str) -> int:
        words = set(re.findall(r"[^\W\d_]{2,}", texts[page].casefold()))
        return sum(not word.isascii() for word in words & SPELLED)

    best = max(texts, key=known_words)
    if known_words(best):
        return best
    # Western text has its accents and signs one or two at a time, among plain letters.
    if "cp1252" in texts and not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    match = from_bytes(sample, cp_isolation=[*texts, "cp1253", "cp1255", "cp1256"]).best()
    return match.encoding if match else "latin-1"
