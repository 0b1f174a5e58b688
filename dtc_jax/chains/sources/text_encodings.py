"""Decodes the bytes of a text file, detecting the encoding."""

import codecs
import re

import charset_normalizer

from dtc_jax.chains.cells.headers import parse_header

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The first four are the supersets of GBK, Big5, EUC-KR and Shift-JIS that Windows writes.
_EAST_ASIAN = ("gb18030", "cp950", "cp949", "cp932", "euc_jp")


def decode(data: bytes) -> str:
    """The text, without byte order marks and padding. Raises `ValueError` for binary data."""
    text = _decode(data).replace("\ufeff", "").rstrip("\x00\x1a")
    if len(re.findall("[\x00-\x08]", text[:10_000])) > max(len(text[:10_000]) / 100, 2):
        raise ValueError("It is neither text nor an Excel workbook, a Parquet or an Arrow file.")
    return text.replace("\x00", "")


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:2000]
    for encoding, high_bytes in (
        ("utf-32-le", head[2::4] + head[3::4]),
        ("utf-32-be", head[::4] + head[1::4]),
    ):
        if len(head) > 7 and not any(high_bytes):
            return data.decode(encoding, "replace")
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Isolated non-ASCII bytes are Western accents and spaces, too few to detect an encoding by.
        other_script = re.search(rb"[\x80-\xff]{3}", data)
        guess = charset_normalizer.from_bytes(data[:200_000]).best() if other_script else None
    # A header is too little text for statistics, but its words are known only in the right
    # encoding. The guess comes first, so that it wins a tie.
    candidates = (guess.encoding if guess else "cp1252", *_EAST_ASIAN)
    best = max(candidates, key=lambda name: _count_headers(data[:20_000].decode(name, "replace")))
    return data.decode(best, "replace")


def _count_headers(text: str) -> int:
    """The number of known headers that are not known by their ASCII characters alone."""
    cells = {*re.split(r'[,;|"\t\r\n]', text), *text.split()}
    return sum(
        parse_header(cell) not in (None, parse_header(re.sub(r"[^\x00-\x7f]", " ", cell)))
        for cell in cells
        if not cell.isascii()
    )
