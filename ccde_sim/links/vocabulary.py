"""What people call the parts of a network, and the keys that say how to read one."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, choose, shown
from ccde_sim.core.exact import to_bool, to_fraction, to_probability
from ccde_sim.formats.cells import number

Values: TypeAlias = Literal["loss", "delivery", "adjacency"]
Absent: TypeAlias = Literal["lost"]
READING_KEYS = ("values", "both_ways", "absent")
KINDS = (
    "Links are read from a square table; an edge list (from, to, loss); positions (node, x, y); "
    "a graph; a k7 trace; movement (ns-2, BonnMotion, or time, node, x, y); "
    "or contacts (t i j; start, end, i, j; or the ONE's CONN lines)"
)
SENDER = re.compile("(sender|src|source|from|tx|transmitter)(node|user)?(id)?|node1|nodea")
RECEIVER = re.compile("(receiver|dst|dest|destination|target|to|rx)(node|user)?(id)?|node2|nodeb")
_WORDS = {
    "loss": "loss|losses|per|plr|fer|erasures?|error(?=rat|prob)",
    "delivery": "pdr|prr|psr|delivery|reliability|(success|reception)(?=rat|prob)",
    "adjacency": "adj|adjacency|adjacent|connected",
}
_LABEL = (
    "(mean|avg|average)?(packet|frame|link)?({})"
    "(rates?|ratios?|prob|probability|probabilities)?(matrix|table)?(?P<percent>%|pct|percent)?"
)


class Meaning(NamedTuple):
    """What numbers are: "loss", "delivery" or "adjacency", and whether they are out of 100."""

    values: str
    percent: bool = False

    def loss(self, cell: Any, where: str) -> float:
        """The loss that one cell stands for."""
        what = f"the {self.values} {where}"
        if self.values == "adjacency":
            return _adjacency_loss(cell, what)
        if isinstance(cell, str) and cell.endswith("%"):
            cell = to_fraction(cell.removesuffix("%").strip(), what) / 100
        elif self.percent:
            cell = to_fraction(cell, what) / 100
        chance = to_probability(cell, what)
        return chance if self.values == "loss" else 1 - chance


def _adjacency_loss(cell: Any, what: str) -> float:
    linked = truth(cell)
    value = to_fraction(cell, what) if linked is None else int(linked)
    if value not in (0, 1):
        raise InputError(f"{what} must be 0 or 1, got {shown(cell)}; try values=loss or delivery")
    return float(1 - value)


def truth(cell: object) -> bool | None:
    """A cell that says TRUE or FALSE, as spreadsheets write them. None for any other."""
    word = str(cell).casefold()
    if word in ("true", "wahr", "vrai"):
        return True
    return False if word in ("false", "falsch", "faux") else None


def is_blank(cell: object) -> bool:
    """Whether a cell has no value."""
    return str(cell).casefold() in ("", "-", "nan", "na", "n/a", "<na>", "none")


def plain(label: object) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[^\w%]|_", "", str(label).casefold())


def to_id(cell: str) -> str:
    """A name in a trace. pandas writes 11 as 11.0 in a column that has blanks."""
    return cell.removesuffix(".0") if number(cell) is not None else cell


def by_number(name: str) -> tuple[int, str]:
    """A key that sorts "9" before "10"."""
    return len(name), name


@lru_cache(maxsize=256)
def meaning_of(label: object) -> Meaning | None:
    """What a heading, corner, sheet or attribute says of its numbers, if anything."""
    for values, words in _WORDS.items():
        if found := re.fullmatch(_LABEL.format(words), plain(label)):
            return Meaning(values, bool(found["percent"]))
    return None


@dataclass(frozen=True)
class Reading:
    """The keys that settle how links are read. None leaves it to the links themselves."""

    values: str | None = None
    both_ways: bool | None = None
    absent: str | None = None

    @classmethod
    def checked(cls, values: Any = None, both_ways: Any = None, absent: Any = None) -> "Reading":
        """The keys as a user gave them."""
        return cls(
            None if values is None else choose(values, get_args(Values), "values"),
            None if both_ways is None else to_bool(both_ways, "both_ways"),
            None if absent is None else choose(absent, get_args(Absent), "absent"),
        )

    def meaning(self, *labels: object) -> Meaning | None:
        """The key `values`, or else what the first label with a meaning says."""
        said = next(filter(None, map(meaning_of, labels)), None)
        if self.values is None:
            return said
        return Meaning(self.values, bool(said and said.percent))


def require_network_size(users: int) -> None:
    """Refuse a network with too few users, or too many."""
    mend = "use fewer users, or no links, helpers or caps"
    limits.require(users, limits.NETWORK_USERS, "users on a network", mend)
    limits.require_shape(users, users)
