"""Reading a scenario from its file, or from a dict of the same shape."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ccde_sim.core.bundled import locate
from ccde_sim.core.errors import InputError, choose, folded, located, shown
from ccde_sim.core.exact import is_list, to_positive, to_whole
from ccde_sim.core.names import to_name
from ccde_sim.core.reading import known_keys, read_document, require_format
from ccde_sim.experiments.functions import Absent, name_of
from ccde_sim.experiments.keys import KEYS, TABLES, stored, stored_or_text, to_bool
from ccde_sim.experiments.metrics import measured
from ccde_sim.experiments.point import own_model_defaults
from ccde_sim.experiments.policies import DEFAULT_POLICIES, POLICIES
from ccde_sim.experiments.scenario import FORMAT, TOP_KEYS, Scenario, Stop
from ccde_sim.sources.models import MODELS, model_defaults

_TOP = ("format", *TOP_KEYS)
_ALL_TABLES = (*TABLES, "sweep", "stop", "figure")
Functions = dict[str, Callable[..., Any]]


def load_scenario(scenario: str | Path | Mapping[str, Any] | Scenario, **changes: Any) -> Scenario:
    """A checked scenario from a file, a bundled name or a dict. `changes` are top-level keys.

    >>> load_scenario("fairness", trials=5).trials
    5
    """
    changes = {key: value for key, value in changes.items() if value is not None}
    if isinstance(scenario, Scenario):
        loaded = from_document(scenario.document(), changes, scenario.functions)
    elif isinstance(scenario, Mapping):
        loaded = from_document(scenario, changes)
    else:
        file = locate(scenario, "scenario")
        with located(scenario):
            document = read_document(file)
            named = any(folded(key) == "name" for key in document)
            return load_scenario(document if named else document | {"name": file.stem}, **changes)
    loaded.check()
    return loaded


def from_document(
    document: Mapping[str, Any],
    changes: Mapping[str, Any],
    known: Mapping[str, Callable[..., Any]] | None = None,
) -> Scenario:
    """A scenario whose values are each valid. `known` are functions that it may name."""
    require_format(document, FORMAT)
    if any(folded(key) == "users" and isinstance(v, Mapping) for key, v in document.items()):
        raise InputError("this is an instance, not a scenario; use `ccde solve` or `ccde simulate`")
    _refuse_misplaced(document, "")
    top = known_keys(document, (*_TOP, *_ALL_TABLES)) | known_keys(changes, _TOP)
    functions: Functions = dict(known or {})
    listed = top.get("policies", DEFAULT_POLICIES)
    listed = listed if is_list(listed) and not isinstance(listed, Mapping) else [listed]
    policies = [name for entry in listed for name in _names(entry, POLICIES, functions, "policy")]
    _require_distinct(policies, "policies")
    settings, grid = _read_tables(top, functions)
    simulate = to_bool(top.get("simulate", True), "simulate")
    lifetime = to_bool(top.get("lifetime", False), "lifetime")
    if lifetime and not simulate:
        raise InputError("lifetime = true drains batteries in simulation; set simulate = true")
    metrics = measured(simulate, lifetime)
    used = {*policies, settings.get("model"), *grid.get("model", ())}
    return Scenario(
        name=to_name(top.get("name", "sweep"), "scenario"),
        description=str(top.get("description", "")),
        seed=to_whole(top.get("seed", 0), "seed"),
        trials=to_whole(top.get("trials", 100), "trials", 1),
        policies=tuple(policies),
        simulate=simulate,
        lifetime=lifetime,
        settings=settings,
        grid=grid,
        stop=_read_stop(top["stop"], metrics) if "stop" in top else None,
        figure=_read_figure(top.get("figure", {}), grid, metrics),
        functions={name: function for name, function in functions.items() if name in used},
    )


def _names(entry: Any, built_in: Mapping[str, Any], functions: Functions, what: str) -> list[str]:
    """The names that an entry stands for: a name, a function, or a dict of named functions."""
    if callable(entry):
        entry = {name_of(entry): entry}
    if not isinstance(entry, Mapping):
        return [choose(entry, [*built_in, *functions], what)]
    for name, function in entry.items():
        if not callable(function) or name in (*POLICIES, *MODELS) or not isinstance(name, str):
            raise InputError(
                f"your own {what} must be a function with a new name, got {shown(name)}"
            )
    functions |= entry
    return list(entry)


def _require_distinct(values: list[Any], what: str) -> None:
    seen = set()
    for value in map(repr, values):
        if value in seen:
            raise InputError(f"{what} has {value} twice; give each once")
        seen.add(value)
    if not seen:
        raise InputError(f"{what} is empty; list at least one")


def _refuse_misplaced(table: Any, name: str) -> None:
    homes = {folded(key): "" for key in _TOP} | {folded(k): key.table for k, key in KEYS.items()}
    for key in table if isinstance(table, Mapping) else ():
        if (home := homes.get(folded(key), name)) != name:
            place = f"under [{home}]" if home else "above the first table"
            raise InputError(f"the key {shown(key)} belongs {place}; move it there")


def _read_tables(
    top: dict[str, Any], functions: Functions
) -> tuple[dict[str, Any], dict[str, Any]]:
    for name in (*TABLES, "sweep"):
        if not isinstance(top.setdefault(name, {}), Mapping):
            raise InputError(f"{name} must be a table, [{name}], got {shown(top[name])}")
    swept: dict[str, Any] = {}
    for key, values in top["sweep"].items():  # TOML reads source.users as a table in a table.
        dotted = isinstance(values, Mapping) and folded(key) in TABLES
        swept |= values if dotted else {str(key).rpartition(".")[2]: values}
    swept = {
        k: list(v) if is_list(v) and not isinstance(v, Mapping) else [v] for k, v in swept.items()
    }

    def read(key: str, value: Any) -> Any:
        if key == "model":
            return _names(value, MODELS, functions, "model")[0]
        return KEYS[key].read(value, key) if key in KEYS else read_model_key(value, key)

    def models_in(table: Mapping[str, Any]) -> list[Any]:
        return [value for key, value in table.items() if folded(key) == "model"]

    chosen = (models_in(swept) or [models_in(top["source"]) or ["bernoulli"]])[0]
    model_keys = ["model"]
    read_model_key = stored
    for model in (read("model", value) for value in chosen):
        if model in MODELS:
            model_keys += model_defaults(model)
            continue
        read_model_key = stored_or_text
        absent = isinstance(functions[model], Absent)
        model_keys += [*top["source"], *swept] if absent else own_model_defaults(functions[model])

    settings = {"model": "bernoulli"} | {name: key.default for name, key in KEYS.items()}
    for table in TABLES:
        with located(f"[{table}]"):
            _refuse_misplaced(top[table], table)
            keys = [name for name, key in KEYS.items() if key.table == table]
            given = known_keys(top[table], keys + model_keys * (table == "source"))
            settings |= {k: read(k, value) for k, value in given.items() if value is not None}
    grid = {}
    with located("[sweep]"):
        for key, values in known_keys(swept, [*KEYS, *model_keys]).items():
            grid[key] = [read(key, value) for value in values]
            _require_distinct(grid[key], key)
    return {key: value for key, value in settings.items() if key not in grid}, grid


def _read_stop(table: Any, metrics: list[str]) -> Stop:
    with located("[stop]"):
        given = known_keys(table, Stop._fields)
        return Stop(
            choose(given.get("metric", "jain"), metrics, "metric"),
            float(to_positive(given.get("half_width"), "half_width")),
            to_whole(given.get("min_trials", 20), "min_trials", 2),
        )


def _read_figure(table: Any, grid: Mapping[str, Any], metrics: list[str]) -> dict[str, Any]:
    with located("[figure]"):
        figure = known_keys(table, ("x", "y"))
        if "x" in figure:
            figure["x"] = choose(figure["x"], grid, "swept key")
        if "y" in figure:
            listed = figure["y"] if is_list(figure["y"]) else [figure["y"]]
            figure["y"] = [choose(metric, metrics, "metric") for metric in listed]
        return figure
