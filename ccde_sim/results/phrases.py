"""Lists, amounts and sets of points, in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ccde_sim.core.exact import number_text
from ccde_sim.core.units import scaled
from ccde_sim.results.display_names import display_name
from ccde_sim.results.value_names import value_names
from ccde_sim.scenario.keys import key_label
from ccde_sim.scenario.scenario import Scenario

# A longer list of points or values is counted, and not spelt out.
_LONGEST_LIST = 4


def listed(words: Iterable[str], last: str = "and") -> str:
    """Words as a list in a sentence. Semicolons part them if they hold commas themselves.

    >>> listed("abc"), listed(["a, b", "c"])
    ('a, b and c', 'a, b; and c')
    """
    *most, final = words
    if not most:
        return final
    if any("," in word for word in [*most, final]):
        return f"{'; '.join(most)}; {last} {final}"
    return f"{', '.join(most)} {last} {final}"


def policy_name(scenario: Scenario, policy: str) -> str:
    """A policy's name as the tables have it, in quotes if a user gave it several words."""
    name = value_names(scenario, "policy")[policy]
    given = policy if name == display_name(policy) else name
    return f"“{given}”" if " " in given or "," in given else name


def policy_names(scenario: Scenario, policies: Iterable[str]) -> str:
    """Policies as a list in a sentence."""
    *most, final = (policy_name(scenario, policy) for policy in policies)
    return f"{', '.join(most)} and {final}" if most else final


def counted(count: int, noun: str) -> str:
    """A number with its noun."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def span(values: Sequence[float], unit: str = "", digits: int = 3) -> str:
    """The smallest and the largest of some values, or one number if they read the same.

    >>> span([0.002, 0.03456], "J"), span([12.3, 12.4], "%", 2)
    ('2 to 34.6 mJ', '12%')
    """
    factor, unit = scaled(unit, values)
    ends = dict.fromkeys(_number(factor * end, digits) for end in (min(values), max(values)))
    if unit == "%":
        return " to ".join(f"{end}%" for end in ends)
    if list(ends) == ["1"] and unit in ("packets", "exchanges", "frames", "slots"):
        unit = unit.removesuffix("s")
    return f"{' to '.join(ends)} {unit}".rstrip()


def _number(value: float, digits: int) -> str:
    if abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def which_points(scenario: Scenario, places: Sequence[int]) -> str:
    """Some points by their values, or by their number if that would be long."""
    total = len(scenario.points)
    if len(places) == total:
        return "all points"
    which = _shared_values(scenario, places) or _each_point(scenario, places)
    return which or f"{len(places):,} of {total:,} points"


def _shared_values(scenario: Scenario, places: Sequence[int]) -> str:
    """The values of as few keys as pick out exactly these points. Empty if none do."""
    labels = [point.labels for point in scenario.points]
    values = {
        key: list(dict.fromkeys(labels[place][key] for place in places)) for key in scenario.grid
    }

    def picks_them(keys: list[str]) -> bool:
        return sum(all(one[key] in values[key] for key in keys) for one in labels) == len(places)

    keys = list(values)
    if not picks_them(keys):
        return ""
    for key in reversed(values):
        if picks_them(fewer := [other for other in keys if other != key]):
            keys = fewer
    texts = [_values_text(key, values[key], value_names(scenario, key)) for key in keys]
    return "; ".join(texts) if all(texts) else ""


def _values_text(key: str, values: list[Any], swept: Mapping[Any, str]) -> str:
    """Some values of a key. `swept` has all of them, with their names."""
    if len(values) > 2 and not any(isinstance(value, str) for value in swept):
        low, high = min(values), max(values)
        if sum(low <= value <= high for value in swept) == len(values):
            return f"{_label(key, low)}: {number_text(low)} to {number_text(high)}"
    if len(values) > _LONGEST_LIST:
        return ""
    return f"{_label(key, values[0])}: {listed((swept[value] for value in values), 'or')}"


def _each_point(scenario: Scenario, places: Sequence[int]) -> str:
    if len(places) >= _LONGEST_LIST:
        return ""
    labels = (scenario.points[place].labels.items() for place in places)
    names = {key: value_names(scenario, key) for key in scenario.grid}
    return "; ".join(
        ", ".join(f"{_label(key, value)}: {names[key][value]}" for key, value in one)
        for one in labels
    )


def _label(key: str, value: Any) -> str:
    label = key_label(key, value)
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def swept_keys(scenario: Scenario) -> str:
    """The swept keys as a list in a sentence."""
    return listed(_label(key, None).partition(" (")[0] for key in scenario.grid)
