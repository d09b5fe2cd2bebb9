"""Text as people save it: encodings and line ends."""

import codecs
import re
import unicodedata

from topologies.errors import located
from topologies.files import StrPath, read_bytes
from topologies.names import shown

_MARKS = (
    # This must come before UTF-16, whose byte order mark is a prefix of this one.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Four accented letters in a row suggest that the text is not in a Western code page.
_FOREIGN_RUN = re.compile(rb"[\xa1-\xff]{4}")
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]{1,40})")


def decode(data: bytes, origin: str) -> str:
    """The text in `data`, with "\\n" line ends and composed accents."""
    return decode_with_notes(data, origin)[0]


def decode_with_notes(data: bytes, origin: str) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    notes = []
    if encoding := _marked_encoding(data):
        text = _decode_as(data, encoding, origin)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            declared = _declared_encoding(data)
            western = not _FOREIGN_RUN.search(data) and data.decode(errors="ignore").isascii()
            # Another script's code page, or UTF-8 with a stray byte, fails here with its line.
            text = _decode_as(data, declared or ("windows-1252" if western else "utf-8"), origin)
            if not declared:
                notes.append(
                    "the file is not UTF-8, so it was read as Windows-1252; "
                    "if names look wrong, save it as UTF-8"
                )
    if "\0" in text:
        raise located(origin, None, "not a text file")
    # Concatenated files have byte order marks in the middle, and DOS files may end in Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text), notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no byte order mark is recognised by the zero byte in each ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:400]) // 10):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared_encoding(data: bytes) -> str | None:
    match = _XML_ENCODING.match(data)
    name = match[1].decode() if match else None
    return None if name is None or name.lower().startswith("utf") else name


def _decode_as(data: bytes, encoding: str, origin: str) -> str:
    try:
        text = data.decode(encoding)
        text.encode()  # Some codecs let half a surrogate pair through.
    except LookupError:
        raise located(origin, 1, f"unknown encoding {shown(encoding)}") from None
    except UnicodeError as error:
        if b"\0" in data and not encoding.startswith(("utf-16", "utf-32")):
            raise located(origin, None, "not a text file") from None
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise located(origin, line, f"not valid {encoding} text; save it as UTF-8") from None
    return text


def read_text(path: StrPath) -> str:
    return decode(read_bytes(path), str(path))
