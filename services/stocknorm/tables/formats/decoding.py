"""Bytes in any text encoding, as UTF-8."""

import codecs
import re
from typing import NamedTuple

from stocknorm.errors import Fault, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_SAMPLE_BYTES = 2**20
_NOT_WESTERN = re.compile(
    r"[\ufffdƒ†‡\u02c6‰\u02dc¤¦¨¬¯¶\u00b8ðýþÐÝÞ]|[^\W\d][³¹¿£¼¾¥±][a-z]|\b(£|Œ(?!il|u))[a-zó]{2}|ì[a-z]|è[aeiouí]|ø[íá]"
)
"""What other code pages look like when they are read as Windows-1252."""
_SAY = (
    "Name it with the option `encoding`, such as cp1252, cp1250, cp1251, shift_jis or gbk, or save the file as UTF-8."
)


class Text(NamedTuple):
    utf8: bytes
    encoding: str
    guessed: bool = False


def decode(data: bytes, encoding: str | None) -> Text:
    """The file as UTF-8 without a byte-order mark. A mark wins over the `encoding` that was asked for."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _wide_encoding(data)
    if encoding:
        return Text(_recode(data, encoding), encoding)
    if _is_utf8(data):
        return Text(data, "utf-8")
    if re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise InputError("The file is not CSV, XLSX, XLS, Parquet, JSON or NDJSON, nor a gzip or zip of one.")
    encoding = _code_page(data)
    return Text(_recode(data, encoding), encoding, guessed=True)


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero halves of its ASCII characters."""
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) * 4 > len(data[:400]) and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        if codecs.lookup(encoding).name in _NOT_FOR_FILES:
            raise LookupError
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. {_SAY}") from None
    except UnicodeError as error:
        start = error.start if isinstance(error, UnicodeDecodeError) else 0
        raise InputError(f"The file's encoding is not {encoding} throughout. {_SAY}", [_place(data, start)]) from None


def _code_page(data: bytes) -> str:
    """Windows-1252 where its reading looks western, else a code page whose reading is clearly a language."""
    first = next(re.finditer(rb"[\x80-\xff]", data)).start()
    lines = data[max(0, first - 200) : first + _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(dict.fromkeys(line for line in lines if not line.isascii()))
    as_utf8 = sample.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd"):
        return "utf-8"  # With stray bytes, which the caller's error will point out.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if 2 * in_runs <= len(re.findall(rb"[\x80-\xff]", sample)) and not _NOT_WESTERN.search(
        sample.decode("cp1252", "replace")
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;\d]*[\x80-\xff][^\s,;\d]*", sample[:20_000]))
    clean = [reading for reading in from_bytes(words, cp_isolation=_OTHER_CODE_PAGES) if reading.chaos < 0.1]
    if len(words) >= 80 and len(clean) == 1 and (clean[0].coherence > 0.3 or clean[0].multi_byte_usage > 0.3):
        return clean[0].encoding
    raise InputError(f"The file is not UTF-8, and its encoding cannot be told for sure. {_SAY}", [_place(data, first)])


def _place(data: bytes, offset: int) -> Fault:
    around = data[max(0, offset - 20) : offset + 20].decode(errors="replace").replace("\0", "")
    return Fault("holds bytes that cannot be read", row=data.count(b"\n", 0, offset) + 1, value=around)
