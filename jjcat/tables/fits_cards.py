"""FITS headers as bytes. astropy's take as long to import as a small mock takes to draw."""

import math
from collections.abc import Mapping

BLOCK = 2880
_CARD = 80
_TEXT_IN_CARD = 67  # between the quotes, before the & that says that more follows

Value = str | bool | int | float


def _text_cards(keyword: str, text: str) -> list[str]:
    """A long text goes on in CONTINUE cards. A quote is written twice, and the two stay in one card."""
    if not (text.isascii() and text.isprintable()):
        raise ValueError(f"A FITS header holds only printable ASCII, and not {text!r}.")
    quoted = text.replace("'", "''")
    if len(quoted) <= _TEXT_IN_CARD + 1:
        return [f"{keyword:8}= '{quoted:8}'" if text else f"{keyword:8}= ''"]
    pieces = []
    while quoted:
        piece = quoted[:_TEXT_IN_CARD]
        piece = piece[:-1] if piece.count("'") % 2 else piece
        pieces.append(piece)
        quoted = quoted[len(piece) :]
    if pieces[-1].endswith("&"):  # which would be taken for the mark
        pieces.append("")
    starts = [f"{keyword:8}= ", *["CONTINUE  "] * (len(pieces) - 1)]
    ends = [*["&"] * (len(pieces) - 1), ""]
    return [f"{start}'{piece}{end}'" for start, piece, end in zip(starts, pieces, ends)]


def _cards(keyword: str, value: Value) -> list[str]:
    if isinstance(value, str):
        return _text_cards(keyword, value)
    if isinstance(value, bool):
        return [f"{keyword:8}= {'T' if value else 'F':>20}"]
    if not math.isfinite(value):
        raise ValueError(f"A FITS header holds only finite numbers, and not {value}.")
    number = str(value) if isinstance(value, int) else repr(float(value)).upper()
    return [f"{keyword:8}= {number:>20}"]


def header_bytes(values: Mapping[str, Value]) -> bytes:
    cards = [card for keyword, value in values.items() for card in _cards(keyword, value)]
    text = "".join(card.ljust(_CARD) for card in (*cards, "END"))
    return (text + " " * (-len(text) % BLOCK)).encode("ascii")
