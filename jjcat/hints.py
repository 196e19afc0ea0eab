"""Which known name a user may have meant. One for another thing would lead to a wrong number, so few qualify."""

import re
from collections.abc import Iterable

_UNIT_WORDS = {"pc", "kpc", "mpc", "gyr", "myr", "yr", "deg", "rad", "arcmin", "arcsec", "kms", "msun", "au", "dex"}
_UNIT_WORDS |= {"pc2", "pc3", "kpc2", "kpc3", "mag", "per"}
_SHORTEST_WORD, _SHORTEST_MISTYPED_WORD = 3, 5  # shorter ones are symbols, in which every letter counts


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", name.lower())


def _without_unit(name: str) -> list[str]:
    words = _words(name)
    while len(words) > 1 and words[-1] in _UNIT_WORDS:
        words.pop()
    return words


def _is_slip(typed: str, word: str) -> bool:
    """A letter doubled, lost, added, mistyped or swapped with the next; or the word cut short."""
    if re.findall(r"\d+\D?", typed) != re.findall(r"\d+\D?", word):
        return False
    if any(typed == word[:n] + word[n - 1 :] for n in range(1, len(word) + 1)):
        return True
    if len(typed) < _SHORTEST_WORD or len(word) < _SHORTEST_WORD:
        return False
    same = next((n for n, (a, b) in enumerate(zip(typed, word)) if a != b), min(len(typed), len(word)))
    typed_rest, rest = typed[same:], word[same:]
    is_swapped = typed_rest[:2] == rest[1::-1] and typed_rest[2:] == rest[2:]
    is_mistyped = typed_rest[1:] == rest[1:] and len(word) >= _SHORTEST_MISTYPED_WORD
    return not typed_rest or typed_rest == rest[1:] or typed_rest[1:] == rest or is_swapped or is_mistyped


def _close_names(name: str, known: Iterable[str]) -> list[str]:
    """The known names that are this one but for its case, its punctuation, its unit or one slip of the fingers."""
    stems = {one: _without_unit(one) for one in known}
    vocabulary = {word for stem in stems.values() for word in stem}
    typed = _without_unit(name)

    def has_one_slip(stem: list[str]) -> bool:
        differing = [(a, b) for a, b in zip(typed, stem) if a != b]
        is_one_word = len(typed) == len(stem) and len(differing) == 1
        return is_one_word and differing[0][0] not in vocabulary and _is_slip(*differing[0])

    is_symbol = len("_".join(_words(name))) < _SHORTEST_WORD  # r may be a band, and not r_kpc
    for close in (
        [one for one in stems if "".join(_words(one)) == "".join(_words(name))],
        [one for one, stem in stems.items() if "".join(stem) == "".join(typed) and not is_symbol],
        [one for one, stem in stems.items() if has_one_slip(stem)],
    ):
        if close:
            return close
    return []


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to add to a message, or nothing."""
    close = _close_names(name, known)
    if not 0 < len(close) <= 2:
        return ""
    typed_unit, *units = (_words(one)[len(_without_unit(one)) :] for one in (name, *close))
    caution = ", which has another unit" if typed_unit and typed_unit not in units else ""
    return f" Did you mean {' or '.join(map(repr, close))}{caution}?"
