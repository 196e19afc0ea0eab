"""What jjcat raises and warns with."""

import logging
import re
import warnings
from collections.abc import Iterable

from jjcat.hints import suggestion

_MOST_LISTED = 100


class JjcatError(ValueError):
    """A mistake in the user's input. The message names the cause and the mend."""


class DamagedDatabaseError(JjcatError):
    """A database failed to read a part of its file."""


class JjcatWarning(UserWarning):
    """Something that the user should act on before publishing the result."""


def warn(message: str) -> None:
    warnings.warn(message, JjcatWarning, stacklevel=3)


def note(message: str) -> None:
    """How an input was understood. The command line prints it, and Python logs it."""
    logging.getLogger("jjcat").info(message)


def unknown(kind: str, name: str, known: Iterable[str]) -> JjcatError:
    """The error for a name that is not among `known`. Of very many, it lists those that begin alike."""
    names = list(dict.fromkeys(known))
    message = f"Unknown {kind} '{name}'.{suggestion(name, names)}"
    if len(names) > _MOST_LISTED:
        family = re.split(r"(?<=[._])", name.lower())[0]
        alike = [one for one in names if one.startswith(family) and one != family]
        return JjcatError(f"{message} These begin alike: {', '.join(alike)}." if alike else message)
    return JjcatError(f"{message} Choose from: {', '.join(names)}." if names else message)
