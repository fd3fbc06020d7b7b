"""Finding and reading text files in any common encoding, and wording parts of messages."""

import codecs
import glob
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from phasewait.support.errors import InputError

OnePath = str | PathLike[str]

BLOCK = 1 << 20  # Files are read in blocks of about this many characters.
MINUS_SIGNS = dict.fromkeys(map(ord, "−–‐‑‒－"), "-")
_START = 64  # The encoding of a file is guessed from this many bytes at its start.
_NAMES_SHOWN = 20  # A message lists at most this many names.
_CHARACTERS_SHOWN = 60  # A message quotes at most this many characters of a user's text.
# Python decodes a byte b that is not valid UTF-8 as the character 0xDC00 + b. We read such bytes as
# Windows-1252, which has µ, ° and the Western accents. The five bytes that it leaves undefined each
# get a letter of their own, so that different names stay different.
_NO_UTF8 = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(0x100 + byte)
    for byte in range(0x80, 0x100)
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def matching_files(patterns: OnePath | Iterable[OnePath]) -> list[Path]:
    """The files that paths or patterns such as `traces/*.txt` name, in natural order.

    Raises InputError for a pattern without a match, and for a file that is named twice.
    """
    files: dict[Path, Path] = {}
    for pattern in map(Path, [patterns] if isinstance(patterns, str | PathLike) else patterns):
        matches = [pattern]
        if re.search(r"[*?[]", str(pattern)) and not os.path.lexists(pattern):
            found = glob.glob(str(pattern), recursive=True)  # noqa: PTH207 (it may be absolute)
            matches = [Path(name) for name in sorted(found, key=_natural_order)]
            if not (matches := [match for match in matches if not match.is_dir()]):
                raise InputError("no file matches this pattern", pattern)
        elif pattern.is_dir():
            raise InputError(f"is a folder; name its files, as in '{pattern / '*.csv'}'", pattern)
        for match in matches:
            if (real := Path(os.path.realpath(match))) in files:
                raise InputError("is named twice, so its events would count twice", match)
            files[real] = match
    if not files:
        raise InputError("no file is named")
    return list(files.values())


def _natural_order(name: str) -> list[str | int]:
    """A key that sorts the numbers in names by their value, so that 2 comes before 10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", name))]


def read_text(path: OnePath, limit_bytes: int) -> str:
    """The whole text of a file that holds at most `limit_bytes` once it is unpacked."""
    return "".join(read_blocks(path, limit_bytes))


def read_blocks(
    path: OnePath, limit_bytes: int, report_guess: Callable[[str], None] | None = None
) -> Iterator[str]:
    """The text in blocks of whole lines, with gzip, byte-order marks and CRLF undone."""
    too_large = InputError(f"is larger than the limit of {limit_bytes / 1e6:,g} MB", path)
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(Path(path).open("rb"))
            if Path(path).stat().st_size > limit_bytes:
                raise too_large
            if stream.peek(2).startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.open(stream))
            encoding = _guess_encoding(stream.peek(_START)[:_START])
            errors = "surrogateescape" if encoding == "utf-8" else "strict"
            text = io.TextIOWrapper(stream, encoding, errors)
            size, line = 0, 1
            while block := text.read(BLOCK):
                block += (rest := text.readline(BLOCK))
                if (size := size + len(block)) > limit_bytes:
                    raise too_large
                if "\0" in block:
                    raise InputError("is not a text file; save or export it as plain text", path)
                line += block.count("\n")
                if len(rest) == BLOCK:
                    raise InputError(f"the line is longer than {BLOCK:,} characters", path, line)
                if not block.isascii() and _NO_UTF8.search(block):
                    block = block.translate(_WINDOWS_1252)
                    if report_guess:
                        report_guess("The text is no UTF-8, and is read as Windows-1252")
                yield block.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short: {error}"
        raise InputError(f"cannot be read ({cause})", path) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: its near match, or else the choices.

    >>> suggestion("omgea", ["omega", "phi"])
    "; did you mean 'omega'?"
    """
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word.casefold()[:_CHARACTERS_SHOWN], folded, n=1):
        return f"; did you mean '{folded[close[0]]}'?"
    return f"; the choices are {listed(choices)}" if choices else ""


def listed(names: Sequence[str]) -> str:
    """Names as a message shows them: the first few."""
    return ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")


def file_name(title: str) -> str:
    """Turn any title into a file name that is safe in shells and cluster schedulers.

    >>> file_name("my sweep: $5")
    'my_sweep_5'
    """
    return re.sub(r"[^\w-]+", "_", title)[:100].strip("_-") or "unnamed"


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "file"), counted(2500, "event")
    ('1 file', '2,500 events')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: object) -> str:
    """A user's text as a message shows it: in quotes, and cut if it is long."""
    shown = str(text)
    return repr(shown if len(shown) <= _CHARACTERS_SHOWN else f"{shown[:_CHARACTERS_SHOWN]}…")


def _guess_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a byte-order mark, UTF-16 is recognised by the zero byte in each Latin letter.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
