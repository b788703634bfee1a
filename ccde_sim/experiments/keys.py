"""The keys of a scenario's tables. Each reader checks a value and returns its stored form."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from ccde_sim.coding.plan import MAX_SPLIT, to_split
from ccde_sim.core import exact, limits
from ccde_sim.core.errors import InputError, choose, folded, shown
from ccde_sim.network.radio import RADIOS, to_radio
from ccde_sim.network.settings import MAX_ROUNDS, to_listen, to_packet_bytes

Reader = Callable[[Any, str], Any]


class Key(NamedTuple):
    """Where a key belongs, how it is read, and its default."""

    table: str
    read: Reader
    default: Any = None


def stored(value: Any, what: str) -> Any:
    """A number or nested lists of them, as JSON that reads back to the same exact value."""
    if exact.is_list(value):
        if isinstance(value, Mapping):
            raise InputError(f"{what} must be a number or a list, got a table")
        return [stored(item, what) for item in value]
    number = exact.to_fraction(value, what)
    if number.denominator == 1:
        return int(number)
    return float(number) if exact.to_fraction(float(number), what) == number else str(number)


def stored_or_text(value: Any, what: str) -> Any:
    """The same, for a key of a user's own model, which may also be a word."""
    try:
        return stored(value, what)
    except InputError:
        if isinstance(value, str | bool):
            return value
        raise


def to_bool(value: Any, what: str) -> bool:
    """true or false, in any usual spelling."""
    if folded(value) not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{what} must be true or false, got {shown(value)}")
    return folded(value) in ("true", "yes", "1")


def _whole(least: int, most: int | None = None) -> Reader:
    return lambda value, what: exact.to_whole(value, what, least, most)


def _number(check: Reader) -> Reader:
    def read(value: Any, what: str) -> Any:
        check(value, what)
        return stored(value, what)

    return read


def _weights(value: Any, what: str) -> Any:
    if isinstance(value, str):
        return choose(value, ["battery"], "rule for weights")
    return stored(value, what)


def _radio(value: Any, what: str) -> Any:
    radio = to_radio(value)
    if radio == RADIOS.get(radio.name):
        return radio.name
    figures = {f.name: stored(getattr(radio, f.name), what) for f in fields(radio)[:-1]}
    return {"name": radio.name} | figures


KEYS = {
    "users": Key("source", _whole(0), 8),
    "packets": Key("source", _whole(1), 50),
    "weights": Key("allocation", _weights),
    "above_minimum": Key("allocation", _number(exact.to_nonnegative), 0),
    "shapley_exact_users": Key("allocation", _whole(0, limits.EXACT_SHAPLEY_USERS)),
    "shapley_samples": Key("allocation", _whole(2, limits.SHAPLEY_SAMPLES), 200),
    "split": Key("coding", lambda value, _: to_split(value), "auto"),
    "max_split": Key("coding", _whole(1, limits.SPLIT), MAX_SPLIT),
    "field_bits": Key("coding", _whole(1, 16)),
    "packet_bytes": Key("coding", lambda value, _: to_packet_bytes(value), 1024),
    "radio": Key("network", _radio, "wifi"),
    "listen": Key("network", lambda value, _: to_listen(value), "always"),
    "loss": Key("network", stored, 0),
    "loss_burst": Key("network", _number(exact.to_positive)),
    "max_rounds": Key("network", _whole(0), MAX_ROUNDS),
    "battery_j": Key("network", stored),
    "battery_packets": Key("network", _number(exact.to_positive)),
    "battery_spread": Key("network", _number(exact.to_probability), 0),
    "max_exchanges": Key("network", _whole(1), 1000),
}
TABLES = ("source", "allocation", "coding", "network")
