"""Reading a scenario from its file, or from a dict of the same shape."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, located, normalize_name
from ccde_sim.core.exact import to_bool, to_positive, to_whole
from ccde_sim.core.names import to_name
from ccde_sim.formats.bundled import locate
from ccde_sim.formats.reading import known_keys, read_document, require_format
from ccde_sim.protocols.catalogue import is_protocol
from ccde_sim.scenario.changes import require_possible
from ccde_sim.scenario.entries import (
    Functions,
    listed,
    listed_counts,
    read_metrics,
    read_policies,
    require_free_for_count,
)
from ccde_sim.scenario.figure import for_other_policies, read_figure
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.idle import warn_of_idle_keys, warn_of_instance_counts
from ccde_sim.scenario.keys import TABLES
from ccde_sim.scenario.policies import DEFAULT_POLICIES
from ccde_sim.scenario.scenario import FORMAT, REVISION, TOP_KEYS, Scenario, Stop
from ccde_sim.scenario.tables import Tables, refuse_misplaced

_TOP = ("format", "metrics", *TOP_KEYS)
_ALL_TABLES = (*TABLES, "sweep", "stop", "figure", "robustness", "inputs")


def load_scenario(scenario: str | Path | Mapping[str, Any] | Scenario, **changes: Any) -> Scenario:
    """Read a scenario, and check every point of its grid.

    The files that it names are read now, from paths that start at the scenario's own folder.

    Args:
        scenario: A file, a bundled name, a dict in the shape of a file, or a scenario.
        **changes: Top-level keys to replace, such as `trials`, `seed` or `policies`. Those that
            are None are left as they are.

    Returns:
        The scenario, ready for `sweep` or `estimate`. Its `points` are those of the grid.

    Examples:
        >>> load_scenario("fairness", trials=5).trials
        5
    """
    changes = {key: value for key, value in changes.items() if value is not None}
    if isinstance(scenario, Scenario):
        again = from_document(scenario.document(), changes, scenario.functions)
        if changes:
            return _checked(again)
        again.check()  # Its warnings were given when it was loaded.
        return again
    if isinstance(scenario, Mapping):
        return _checked(from_document(scenario, changes))
    file = locate(scenario, "scenario")
    with located(scenario):
        document = read_document(file)
        if not any(normalize_name(key) == "name" for key in document):
            document["name"] = file.stem
        return _checked(from_document(document, changes, folder=file.parent))


def _checked(scenario: Scenario) -> Scenario:
    scenario.check()
    if scenario.robustness:  # A bad value is refused before any trial is run.
        with located("[robustness]"):
            require_possible(scenario)
    warn_of_idle_keys(scenario)
    warn_of_instance_counts(scenario)
    return scenario


def from_document(
    document: Mapping[str, Any],
    changes: Mapping[str, Any],
    known: Mapping[str, Any] | None = None,
    folder: Path = Path(),
    revision: int | None = None,
) -> Scenario:
    """A scenario whose values are each valid. `known` are functions that it may name.

    A `revision` is given for the scenario of a results folder.
    """
    stored = revision is not None
    revision = revision or REVISION
    require_format(document, FORMAT)
    users = [value for key, value in document.items() if normalize_name(key) == "users"]
    if any(isinstance(value, Mapping) for value in users):
        raise InputError("this is an instance, not a scenario; use `ccde solve` or `ccde simulate`")
    refuse_misplaced(document, "", _TOP)
    top = known_keys(document, (*_TOP, *_ALL_TABLES)) | known_keys(changes, _TOP)
    functions: Functions = dict(known or {})
    policies, variants = read_policies(top.get("policies", DEFAULT_POLICIES), functions, stored)
    bases = [variants[name]["policy"] if name in variants else name for name in policies]
    tables = Tables(top, _TOP, functions, bases, folder, stored)
    variants = {name: tables.variant(name, variant) for name, variant in variants.items()}
    entries = listed(top.get("metrics", ()))
    own = [functions[name] for name in (*bases, *tables.protocols) if name in functions]
    may_count = stored or any(isinstance(one, Absent) or is_protocol(one) for one in own)
    counts = listed_counts(entries, functions) if may_count else ()
    entries = [entry for entry in entries if entry not in counts]
    own_metrics = read_metrics(entries, functions, [*tables.grid, *policies], revision)
    for name in counts:
        require_free_for_count(name, [*tables.grid, *own_metrics])
    simulate = to_bool(top.get("simulate", True), "simulate")
    lifetime = to_bool(top.get("lifetime", False), "lifetime")
    if lifetime and not simulate:
        raise InputError("lifetime = true drains batteries in simulation; set simulate = true")
    used = {*bases, *own_metrics, *tables.protocols}
    used |= {tables.settings.get("model"), *tables.grid.get("model", ())}
    with located("[robustness]"):
        robustness = tables.robustness(top["robustness"]) if "robustness" in top else None
    used |= {name for key in ("model", "protocol") for name in (robustness or {}).get(key, ())}
    scenario = Scenario(
        name=to_name(top.get("name", "sweep"), "scenario"),
        description=str(top.get("description", "")),
        seed=to_whole(top.get("seed", 0), "seed"),
        trials=to_whole(top.get("trials", 100), "trials", 1),
        policies=tuple(policies),
        simulate=simulate,
        lifetime=lifetime,
        timing=to_bool(top.get("timing", False), "timing"),
        settings=tables.settings,
        grid=tables.grid,
        axes=tables.axes,
        variants=variants,
        functions={name: function for name, function in functions.items() if name in used},
        own_keys=tables.own_keys,
        own_metrics=own_metrics,
        inputs=tables.used_inputs([variants, robustness]),
        revision=revision,
        listed_counts=counts,
    )
    # A stored sweep of the robustness check may have left out the policy that a key is for.
    if not stored:
        tables.require_consistent(scenario)
    if robustness and "metrics" in robustness:
        names = listed(robustness["metrics"])
        with located("[robustness]"):
            robustness["metrics"] = list(map(scenario.metric_named, names))
    figure = top.get("figure", {})
    with located("[figure]"):
        if "policies" in changes:
            figure = for_other_policies(figure, scenario)
        figure = read_figure(figure, scenario)
    stop = _read_stop(top["stop"], scenario) if "stop" in top else None
    return replace(scenario, stop=stop, figure=figure, robustness=robustness)


def _read_stop(table: Any, scenario: Scenario) -> Stop:
    with located("[stop]"):
        given = known_keys(table, Stop._fields)
        return Stop(
            scenario.metric_named(given.get("metric", "jain")),
            float(to_positive(given.get("half_width"), "half_width")),
            to_whole(given.get("min_trials", 20), "min_trials", 2),
        )
