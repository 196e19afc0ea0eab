"""What jjcat raises and warns with."""

import difflib
import logging
import warnings
from collections.abc import Iterable


class JjcatError(ValueError):
    """A mistake in the user's input. The message names the cause and the mend."""


class JjcatWarning(UserWarning):
    """Something that the user should know before publishing the result."""


def warn(message: str) -> None:
    warnings.warn(message, JjcatWarning, stacklevel=3)


def note(message: str) -> None:
    """How an input was understood. The command line prints it, and Python logs it."""
    logging.getLogger("jjcat").info(message)


def unknown(kind: str, name: str, known: Iterable[str]) -> JjcatError:
    """The error for a name that is not among `known`, with the nearest one."""
    by_lower = {k.lower(): k for k in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    message = f"Unknown {kind} '{name}'."
    if close:
        message += f" Did you mean '{by_lower[close[0]]}'?"
    if 0 < len(by_lower) <= 100:
        message += f" Choose from: {', '.join(by_lower.values())}."
    return JjcatError(message)
