"""A scenario's lists of policies and metrics, whose entries may be a user's functions."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from ccde_sim.core.errors import InputError, choose, normalize_name, shown
from ccde_sim.core.exact import is_list
from ccde_sim.core.functions import name_of
from ccde_sim.core.names import to_name
from ccde_sim.protocols.catalogue import PROTOCOLS, to_protocol
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.metrics import METRICS, names_in, to_metric
from ccde_sim.scenario.policies import POLICIES
from ccde_sim.scenario.scenario import REVISION
from ccde_sim.sources.models import MODELS

Functions = dict[str, Callable[..., Any]]
# A user's metric may have had the name of one that was added after this, so it takes its place.
_LAST_RESERVING_REVISION = 2
# Columns of every table of rows, whose names no metric may take.
_COLUMNS = (
    "trial",
    "policy",
    "outcome",
    "split",
    "user",
    "rate",
    "rate_exact",
    "sum_rate_exact",
    "sent",
    "user_energy_j",
    "chunks_lacking",
)


def listed(value: Any) -> list[Any]:
    """A list, or a single value as one."""
    return list(value) if is_list(value) and not isinstance(value, Mapping) else [value]


def require_distinct(values: list[Any], what: str) -> None:
    """Refuse a list that is empty, or has a value twice."""
    seen = set()
    for value in map(repr, values):
        if value in seen:
            raise InputError(f"{what} has {value} twice; give each once")
        seen.add(value)
    if not seen:
        raise InputError(f"{what} is empty; list at least one")


def named(entry: Any, built_in: Collection[str], functions: Functions, what: str) -> list[str]:
    """The names that an entry stands for: a name, a function, or a dict of named functions.

    Any function is added to `functions` under its name.
    """
    if callable(entry):
        entry = {name_of(entry): entry}
    if not isinstance(entry, Mapping) or not entry:
        return [choose(entry, [*built_in, *functions], what)]
    names = []
    for name, function in entry.items():
        if not callable(function) or not isinstance(name, str) or name in MODELS:
            raise InputError(
                f"your own {what} must be a function with a new name, got {shown(name)}"
            )
        functions[name] = function
        names.append(name)
    return names


def read_protocol(entry: Any, functions: Functions) -> str:
    """The name that a value of the key `protocol` stands for. A function joins `functions`."""
    earlier = dict(functions)
    name, *others = named(entry, PROTOCOLS, functions, "protocol")
    if others:
        raise InputError("protocol takes one function; list several under [sweep]")
    function = functions.get(name)
    if earlier.get(name, function) is not function:
        raise InputError(f"two functions are named {shown(name)}; pass each as {{name: function}}")
    if function is not None and not isinstance(function, Absent):
        to_protocol(function)
    return name


def read_policies(
    entries: Any, functions: Functions, stored: bool = False
) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """The policies' names, and the tables of those that are variants.

    A variant that is `stored` in a results folder may have a name that has been built in since.
    """
    names: list[str] = []
    variants: dict[str, dict[str, Any]] = {}
    seen: Functions = {}
    for entry in listed(entries):
        if _is_variant(entry):
            name, variant = _read_variant(entry, functions)
            names.append(name)
            bases = [variant["policy"]]
            if variant != {"policy": name}:
                if (name in POLICIES and not stored) or name in functions:
                    raise InputError(f"a variant needs a name of its own, not {shown(name)}")
                variants[name] = variant
        else:
            bases = named(entry, POLICIES, functions, "policy")
            names += bases
        for base in bases:
            if base in functions and seen.setdefault(base, functions[base]) is not functions[base]:
                raise InputError(
                    f"two functions are named {shown(base)}; pass each as {{name: function}}"
                )
    require_distinct(names, "policies")
    return names, variants


def _is_variant(entry: Any) -> bool:
    """Whether an entry is a table with a key `policy`, and not a dict of named functions."""
    if not isinstance(entry, Mapping):
        return False
    table = {normalize_name(key): value for key, value in entry.items()}
    if all(map(callable, entry.values())):
        return table.keys() == {"policy", "protocol"}
    if "policy" not in table and "name" in table and not callable(table["name"]):
        raise InputError(f"the variant {shown(table['name'])} needs a key policy")
    return "policy" in table


def _read_variant(entry: Mapping[str, Any], functions: Functions) -> tuple[str, dict[str, Any]]:
    """A variant's name, and a table of its policy's name and the keys that it sets."""
    table = {normalize_name(key): value for key, value in entry.items()}
    changes = {k: v for k, v in entry.items() if normalize_name(k) not in ("name", "policy")}
    base = table["policy"]
    base_name = _label(base)
    described = ", ".join(f"{key} = {_label(value)}" for key, value in changes.items())
    name = to_name(table.get("name", f"{base_name} ({described})"), "variant")
    if callable(base) and base_name in (name, "<lambda>", *POLICIES):
        # The function's name is taken, or is no name at all.
        base = {f"{name} (function)": base}
    return name, {"policy": named(base, POLICIES, functions, "policy")[0], **changes}


def _label(value: Any) -> str:
    """A value in a variant's name. A function's own text would have its address in memory."""
    if isinstance(value, Mapping) and value and all(map(callable, value.values())):
        return ", ".join(map(str, value))
    return name_of(value) if callable(value) else str(value)


def require_free_for_count(name: str, taken: Collection[str]) -> None:
    """Refuse a count that has the name of a metric, of a column, or one that is `taken`."""
    if name in (*METRICS, *_COLUMNS, "instance_file", "total_energy_j", *taken):
        raise InputError(
            f"the count {shown(name)} has the name of a metric, a swept key or a column of the "
            "sweep's tables; give me.count another name"
        )


def listed_counts(entries: Any, functions: Functions) -> tuple[str, ...]:
    """The entries of a list of metrics that name no metric, and so may name what devices count."""
    known = set(map(normalize_name, [*METRICS, *functions]))
    names = (entry for entry in listed(entries) if isinstance(entry, str))
    return tuple(dict.fromkeys(name for name in names if normalize_name(name) not in known))


def read_metrics(
    entries: Any, functions: Functions, taken: Collection[str], revision: int = REVISION
) -> dict[str, dict[str, Any]]:
    """Each of a user's metrics by name, with its label and unit. Built-in ones are always there."""
    described: dict[str, dict[str, Any]] = {}
    reserved = names_in(min(revision, _LAST_RESERVING_REVISION))
    for entry in listed(entries):
        as_stored = isinstance(entry, Mapping) and isinstance(entry.get("name"), str)
        for name in named(entry["name"] if as_stored else entry, METRICS, functions, "metric"):
            if name not in functions:
                continue
            if name in (*reserved, *_COLUMNS, *taken, *described, "<lambda>"):
                raise InputError(
                    f"a metric needs a new name, not {shown(name)}; pass {{name: function}}"
                )
            found = to_metric(name, functions[name])
            described[name] = {
                key: getattr(found, key) for key in ("label", "unit", "finished_only")
            }
            if found.kind != "real":
                described[name]["kind"] = found.kind
            if not found.repeatable:
                described[name]["repeatable"] = False
            if not found.has_solver_noise:  # A folder cannot tell that without the function.
                described[name]["from_solver"] = False
            if as_stored and isinstance(functions[name], Absent):
                keys = (*described[name], "kind", "repeatable", "from_solver")
                described[name] |= {key: entry[key] for key in keys if key in entry}
    return described
