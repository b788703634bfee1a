"""How an option is declared. Its argument, scenario key and flag all follow from that."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from typing import Any, Literal

from ccde_sim.core.errors import choose
from ccde_sim.core.exact import is_list, to_whole
from ccde_sim.core.stored import Reader, stored


class Group(StrEnum):
    """The headings of `--help`, in the order in which it shows them."""

    SELECTION = "What to show"
    AXES = "Axes and labels"
    RATES = "Policy and rates"
    CODING = "Coding"
    LINKS = "Links and loss"
    RADIOS = "Radios and batteries"
    DUTY_CYCLE = "Duty cycle"
    SCHEMES = "Schemes and repairs"
    PROTOCOLS = "Protocols"
    RUN = "The run"
    WORKERS = "Workers and shards"
    READING = "Reading files"
    OUTPUT = "Output"


@dataclass(frozen=True)
class Option:
    """All that there is to say about one option.

    Attributes:
        default: Its value unless it is set. Stored results leave out options at their default,
            so a change to a released default needs a new revision that remembers it.
        help: A sentence or two, for `help(ccde.simulate)` and for `--help`.
        check: Checks a value and returns its usual form. None if it is checked where it is used.
        choices: The words that it may be, in place of a `check`.
        label: What figures call it, with its unit. By default its name in words.
        table: Its table in a scenario. Empty if it is for Python alone.
        group: Its heading in `--help`.
        takes: How its flag is parsed: as one value, as a list such as 4,2,1, or as one value
            each time that the flag is repeated.
        metavar: What `--help` calls its value. By default its choices, or else LIST or N.
        example: A value other than the default. The tests see to it that this changes a run.
        store: Gives a scenario's form of a value that is more than one word or number.
        needs: The circumstances, of description.py, that must all hold for it to act.
            An entry may offer a choice, as "run or plan". A policy that takes it meets them all.
        alternatives: If it is an assumption that a reader could fairly dispute, the values that
            the robustness check tries. A function gives them from the study's own value.
    """

    default: Any
    help: str
    _: KW_ONLY
    check: Reader | None = None
    choices: tuple[str, ...] = ()
    label: str = ""
    table: str = "network"
    group: Group = Group.RUN
    takes: Literal["one", "list", "repeated"] = "one"
    metavar: str = ""
    example: Any = None
    store: Reader | None = None
    needs: tuple[str, ...] = ()
    alternatives: tuple[Any, ...] | Callable[[Any], tuple[Any, ...]] = ()

    def checked(self, value: Any, name: str) -> Any:
        """A value in its usual form, or an error that blames `name`."""
        if self.choices:
            return choose(value, self.choices, name)
        return value if self.check is None else self.check(value, name)

    def is_set(self, value: Any) -> bool:
        """Whether a value, which may be an array or a table, differs from the default."""
        return value is not self.default and (is_list(value) or bool(value != self.default))

    def read(self, value: Any, name: str) -> Any:
        """A value checked, in the form that a scenario keeps."""
        if self.store:
            return self.store(value, name)
        checked = self.checked(value, name)
        return checked if isinstance(checked, str | int) else stored(value, name)


def whole(least: int, most: int | None = None) -> Reader:
    """A check for whole numbers from `least` to `most`."""
    return lambda value, name: to_whole(value, name, least, most)


def as_given(value: Any, name: str) -> Any:
    """The `store` of an option whose files the scenario has read and checked already."""
    return value
