"""Errors that name their cause, and the matching of names as people type them."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

# Messages cut long values and long lists, to stay readable.
_SHOWN_CHARACTERS = 60
_SHOWN_CHOICES = 24


class InputError(ValueError):
    """Bad input. The message gives the place, the value received and what to change.

    It is a kind of ValueError.

    Attributes:
        run: The Run up to the error, if a protocol or a scheme failed. Otherwise None.

    Examples:
        >>> from ccde_sim import PacketSource
        >>> try:
        ...     PacketSource({"a": [1]})
        ... except InputError as error:
        ...     print(error)
        an exchange needs at least two users, got 1; add a user
    """

    run: Any = None


class LimitError(InputError):
    """Input that is valid, but past a stated limit. It is a kind of `InputError`.

    Examples:
        >>> from ccde_sim import random_source
        >>> try:
        ...     random_source("bernoulli", users=20_000, packets=1)
        ... except LimitError as error:
        ...     print(error)
        20,000 users is past the limit of 10,000; use fewer users
    """


class InputWarning(UserWarning):
    """Input that was read in one of several possible ways, or stored data that was skipped.

    Examples:
        To refuse every such guess, turn the warning into an error:

        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", InputWarning)
    """


class UnreachableError(InputError):
    """No rates can bring the file to a user that wants it. A sweep records the `outcome`."""

    outcome = "dead-link"


class CapsTooLowError(UnreachableError):
    """The links could bring the file to everyone, but not within the caps."""

    outcome = "caps-too-low"


class UndefinedError(InputError, AttributeError):
    """An attribute that has no meaning for this input. `hasattr` takes it as missing."""


def warn(message: str) -> None:
    """Give an InputWarning."""
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a key, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if place is None:
            raise
        placed = type(error)(f"{place}: {error}")
        placed.run = error.run
        raise placed from None


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


def braces(names: Iterable[object]) -> str:
    """A set of users in set notation, such as {1, 2}."""
    return "{" + ", ".join(map(str, names)) + "}"


def normalize_name(name: object) -> str:
    """A name without its letter case, spaces, hyphens and underscores."""
    return "".join(str(name).split()).replace("_", "").replace("-", "").casefold()


def choose(name: object, choices: Iterable[str], what: str) -> str:
    """The choice that `name` spells, or an error that suggests the nearest.

    >>> choose(" Lex_Optimal", ["greedy", "lex-optimal"], "policy")
    'lex-optimal'
    """
    choices = list(choices)
    if isinstance(name, str) and name in choices:
        return name
    spellings = {normalize_name(choice): choice for choice in choices}
    if normalize_name(name) in spellings:
        return spellings[normalize_name(name)]
    nearest = difflib.get_close_matches(normalize_name(name), spellings, n=1)
    if nearest:
        advice = f"did you mean {spellings[nearest[0]]!r}?"
    else:
        more = ", ..." if len(choices) > _SHOWN_CHOICES else ""
        advice = "choose from " + ", ".join(choices[:_SHOWN_CHOICES]) + more
    raise InputError(f"unknown {what} {shown(name)}; {advice}")
