"""What a model's last few counts and mocks made that does not depend on their fields."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from jjcat.galaxy.galaxy import Galaxy

Made = TypeVar("Made")
_KEPT = 12  # the isochrones, the tracers and the tables of four kinds of question
_by_galaxy: WeakKeyDictionary[Galaxy, dict[Hashable, Any]] = WeakKeyDictionary()


def recent(galaxy: Galaxy, key: Hashable | None, make: Callable[[], Made]) -> Made:
    """Without a key, nothing is kept. What is kept must not hold on to the galaxy."""
    if key is None:
        return make()
    kept = _by_galaxy.setdefault(galaxy, {})
    made = kept.pop(key, None)
    kept[key] = made = make() if made is None else made
    for oldest in list(kept)[:-_KEPT]:
        kept.pop(oldest, None)
    return cast(Made, made)
