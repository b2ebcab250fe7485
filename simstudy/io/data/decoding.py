"""The text of a file, in whichever encoding an editor or a spreadsheet saved it."""

import re
from pathlib import Path

import chardet

from simstudy.errors import InputError

# With more candidates, small Western files are taken for something else.
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
ENCODINGS += ["cp1252", "cp1251", "cp932", "gb18030", "cp949"]
WORD = re.compile(rb"[A-Za-z\x80-\xff][0-9A-~\x80-\xff]*")


def encoding_of(content: bytes) -> str | None:
    """The likeliest encoding, or None if the content is not text."""
    sample = content if b"\0" in content else _telling_words(content)  # wide characters have zero bytes
    return chardet.detect(sample, include_encodings=ENCODINGS, max_bytes=len(sample) + 1)["encoding"]


def _telling_words(content: bytes) -> bytes:
    """Each word that is not ASCII, once. The detector is made for prose, and a table's codes and repeats mislead it."""
    words = dict.fromkeys(found[0] for found in WORD.finditer(content))
    return b"".join(b" %b " % word for word in words if not word.isascii())


def encoding_notes(encoding: str) -> list[str]:
    if encoding.lower().startswith("utf"):
        return []
    return [f"The file's text was read as {encoding}. If labels look wrong, give its encoding."]


def decoded(path: Path, content: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding was a guess."""
    if not (used := encoding or encoding_of(content)):
        raise InputError(f"{path} is not a text file, nor of another format that can be read: save it as CSV")
    try:
        return content.decode(used).removeprefix("\ufeff"), [] if encoding else encoding_notes(used)
    except LookupError:
        raise InputError(f"unknown encoding {used!r}: try utf-8, cp1252 or shift_jis") from None
    except UnicodeError:
        raise InputError(f"{path} is not in encoding {used}: name the right one, or save it as UTF-8") from None
