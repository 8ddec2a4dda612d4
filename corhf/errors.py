"""What the package raises and warns about when the fault is in the input, not in the code."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown without a traceback."""


class InputWarning(UserWarning):
    """Input that could be used, but perhaps not as the user meant."""


def warn(message: str) -> None:
    """Give an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)


@contextlib.contextmanager
def plain_warnings(say: Callable[[str], object]) -> Iterator[None]:
    """Show each warning as its message alone, without the line of code that gave it."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(str(message))  # type: ignore[assignment]
        yield


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one that is."""
    choices = sorted(choices)
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")
