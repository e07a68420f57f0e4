"""Users' text: decoding their files, and quoting their words in messages."""

import codecs
import difflib
import re
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from edge.errors import UserError
from edge.text.code_pages import likeliest_code_page, proven_encoding

MB = 1024 * 1024
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
QUOTED_LENGTH = 60


def read_text(path: Path, limit_bytes: int, *, mark_damage: bool = False) -> str:
    """A file's text, whatever its encoding, with every line ending as `\\n`.

    Bytes that are no text refuse the file, or with `mark_damage` become replacement characters.
    """
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise UserError(f"{path} is not an ordinary file; put a text file in its place")
        if status.st_size > limit_bytes:
            raise UserError(
                f"{path} is larger than the limit of {limit_bytes / MB:g} MB; "
                "check that it is the right file, or shorten it"
            )
        data = path.read_bytes()
    except OSError as error:
        raise UserError(
            f"cannot read {path} ({error.strerror}); check the path and its permissions"
        ) from error
    if data.startswith(b"PK\x03\x04"):
        raise UserError(f"{path} is a workbook or an archive; save it as plain UTF-8 text")
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding, "replace" if mark_damage else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise UserError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from error
    if mark_damage:
        text = re.sub("\0+", "\N{REPLACEMENT CHARACTER}", text) if "\0" in text else text
    elif "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UserError(f"{path}, line {line}: holds zero bytes; mend the line or restore the file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    """`data` may be only the start of a file."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero halves of its digits and separators.
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(data)
        return "utf-8"
    if data.startswith(codecs.BOM_UTF8) or _is_damaged_utf8(data):
        return "utf-8"
    return proven_encoding(data) or likeliest_code_page(data)


def _is_damaged_utf8(data: bytes) -> bool:
    """By chance, a code page gives no accents in words, no long Korean word nor many short ones."""
    if len(re.findall(rb"[A-Za-z]\xc3[\x80-\xbf]", data[:MB])) > 1:
        return True
    foreign = re.sub(rb"[\x00-\x7f]+", b" ", data)[:10_000]
    words = re.findall("[가-힣]+", foreign.decode("utf-8", "ignore"))
    is_mostly_korean = len("".join(words).encode()) > len(foreign.replace(b" ", b"")) / 2
    return any(len(word) >= 3 for word in words) or (len(words) > 1 and is_mostly_korean)


def with_lines_added(data: bytes, lines: Iterable[str]) -> bytes:
    """A text file's bytes, then `lines` in its own encoding and with its own line ends."""
    encoding = encoding_of(data)
    if encoding in ("utf-16", "utf-32"):  # these would write a second mark
        encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    text = data.decode(encoding, "replace")
    line_end = "\r\n" if "\r\n" in text else "\n"
    if text.endswith("\x1a"):  # DOS's end of file
        data, text = data.removesuffix("\x1a".encode(encoding)), text[:-1]
    added = "".join(line + line_end for line in lines)
    return data + (added if text.endswith(("\n", "\r")) else line_end + added).encode(encoding)


def quoted(value: object) -> str:
    """A value as it can stand in a one-line message: escaped, and cut if long."""
    text = re.sub(r"://.*@", "://…@", repr(value)[: 100 * QUOTED_LENGTH])  # an address's login
    return text if len(text) <= QUOTED_LENGTH else f"{text[:QUOTED_LENGTH]}…"


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known name that `word` most likely misspells or abbreviates."""
    names = {name.casefold(): name for name in known}
    word = word[:QUOTED_LENGTH].casefold()
    matches = [name for name in names if len(word) >= 3 and name.startswith(word)]
    matches = matches or difflib.get_close_matches(word, names, n=1, cutoff=0.7)
    return names[matches[0]] if matches else None
