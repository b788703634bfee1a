"""A scenario's tables of keys: the fixed ones, the swept ones, and those of variants."""

import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, choose, located, normalize_name, shown
from ccde_sim.core.exact import to_whole
from ccde_sim.core.functions import open_parameters
from ccde_sim.core.stored import stored, stored_or_text
from ccde_sim.formats.reading import known_keys
from ccde_sim.links.geometry import POSITION_KEYS
from ccde_sim.links.models import LINK_MODELS, link_model_keys
from ccde_sim.scenario.entries import Functions, listed, named, read_protocol, require_distinct
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.inputs import Inputs, is_reference
from ccde_sim.scenario.instance_files import FILES_SUFFIX, list_files
from ccde_sim.scenario.keys import KEYS, TABLES
from ccde_sim.scenario.policies import OFFERED
from ccde_sim.scenario.scenario import Scenario
from ccde_sim.sources.models import MODELS, model_defaults


def refuse_misplaced(
    table: Any, name: str, top_keys: Collection[str], allowed: Collection[str] = ()
) -> None:
    """Refuse a key that belongs in another table than `name`, unless it is `allowed` here."""
    homes = {normalize_name(key): "" for key in top_keys}
    homes |= {normalize_name(key): KEYS[key].table for key in KEYS}
    for key in table:
        home = homes.get(normalize_name(key), name)
        if home != name and key not in allowed:
            place = f"under [{home}]" if home else "above the first table"
            raise InputError(f"the key {shown(key)} belongs {place}; move it there")


class Tables:
    """`settings` are the fixed keys, and `grid` the swept ones, which move together by `axes`.

    `own_keys` are the parameters of the user's `policies`, and of the `protocols` that the key
    `protocol` names anywhere. In a scenario that is `stored` in a results folder, a parameter keeps
    a name that has since become a key.
    """

    def __init__(
        self,
        top: dict[str, Any],
        top_keys: Collection[str],
        functions: Functions,
        policies: list[str],
        folder: Path,
        stored: bool = False,
    ) -> None:
        for name in (*TABLES, "sweep"):
            if not isinstance(top.setdefault(name, {}), Mapping):
                raise InputError(f"{name} must be a table, [{name}], got {shown(top[name])}")
        self._functions, self._top = functions, top
        with located("[sweep]"):
            axes = list(_axes(top["sweep"]))
        self._swept = {
            key.rpartition(".")[2]: values for axis in axes for key, values in axis.items()
        }
        swept_names = [key for axis in axes for key in axis]
        self._shadowing = self._find_shadowing(swept_names) if stored else set()
        self.protocols = self._find_protocols()
        parameters = self._policy_parameters([*policies, *self.protocols], swept_names)
        self._find_model_keys(swept_names)
        self.own_keys = frozenset(parameters - set(KEYS) - set(self._model_keys))
        self.own_keys |= self._shadowing
        self._inputs = Inputs(folder, top.get("inputs", {}), self._channels())

        # Users is left open, since a file of links can tell it.
        settings = (
            {"model": "bernoulli"} | {k: key.default for k, key in KEYS.items()} | {"users": None}
        )
        self._stated: set[str] = set()
        for table in TABLES:
            with located(f"[{table}]"):
                added = {"source": self._model_keys, "allocation": self.own_keys}.get(table, ())
                allowed = [key for key in added if key not in KEYS or key in self._shadowing]
                refuse_misplaced(top[table], table, top_keys, allowed)
                keys = [name for name, key in KEYS.items() if key.table == table]
                given = known_keys(top[table], [*keys, *added])
                settings |= {
                    k: self._read(k, value) for k, value in given.items() if value is not None
                }
                self._stated |= set(given)
        with located("[sweep]"):
            self.grid, self.axes = self._read_grid(axes)
        self.settings = {key: value for key, value in settings.items() if key not in self.grid}

    def _values_of(self, key: str, table: str) -> list[Any]:
        """What a key is swept over or else set to, before the tables are read."""
        wanted = normalize_name(key)
        for name, values in self._swept.items():
            if normalize_name(name) == wanted:
                return values
        return [value for name, value in self._top[table].items() if normalize_name(name) == wanted]

    def _variant_tables(self) -> list[Mapping[str, Any]]:
        entries = listed(self._top.get("policies", ()))
        return [entry for entry in entries if isinstance(entry, Mapping)]

    def _find_shadowing(self, swept: list[str]) -> set[str]:
        """The policies' parameters that have the name of a key of another table."""
        stated = set(self._top["allocation"])
        stated |= {key.partition(".")[2] for key in swept if key.startswith("allocation.")}
        return {key for key in stated if key in KEYS and KEYS[key].table != "allocation"}

    def _find_protocols(self) -> list[str]:
        if "protocol" in self._shadowing:
            return []
        given = list(self._values_of("protocol", "network"))
        for table in self._variant_tables():
            keys = {normalize_name(key): value for key, value in table.items()}
            if "policy" in keys:
                given.append(keys.get("protocol"))
        return [name for value in given if (name := self._read("protocol", value))]

    def _channels(self) -> list[int | None]:
        """The channels on which a trace must be read. None stands for all of them together."""
        given = list(self._values_of("channel", "network") or [None])
        given += [table["channel"] for table in self._variant_tables() if "channel" in table]
        return [None if one is None else KEYS["channel"].read(one, "channel") for one in given]

    def _policy_parameters(self, policies: list[str], swept: list[str]) -> set[str]:
        """The parameters of the user's policies that a scenario may set."""
        parameters: set[str] = set()
        for function in filter(None, map(self._functions.get, policies)):
            if isinstance(function, Absent):
                # There is no signature to read, so they are the keys that the stored scenario sets.
                stated = set(self._top["allocation"]).union(*self._variant_tables())
                parameters |= stated - {"name", "policy"}
                parameters |= {k.partition(".")[2] for k in swept if k.startswith("allocation.")}
            else:
                parameters |= set(list(open_parameters(function))[1:]) - {"rng", *OFFERED}
        return parameters

    def _find_model_keys(self, swept: list[str]) -> None:
        """Find the keys that the source models take. Only a user's model may take words."""
        self._model_keys = ["model"]
        self._read_model_key = stored
        for value in self._values_of("model", "source") or ["bernoulli"]:
            model = self._read("model", value)
            if model in MODELS:
                self._model_keys += model_defaults(model)
                continue
            self._read_model_key = stored_or_text
            function = self._functions[model]
            if isinstance(function, Absent):
                self._model_keys += self._top["source"]
                self._model_keys += [key for key in swept if "." not in key]
            else:
                supplied = ("users", "packets", "rng")
                self._model_keys += [k for k in open_parameters(function) if k not in supplied]

    def _read(self, key: str, value: Any) -> Any:
        if key == "model":
            return named(value, MODELS, self._functions, "model")[0]
        if key in self._shadowing:
            return stored_or_text(value, key)
        if key not in KEYS:
            return (stored_or_text if key in self.own_keys else self._read_model_key)(value, key)
        unset = value is None or (isinstance(value, str) and normalize_name(value) == "none")
        if unset and KEYS[key].default is None:
            return None
        if key == "protocol":
            return read_protocol(value, self._functions)
        resolved = self._inputs.resolve(key, value)
        if key == "instance" and not is_reference(value):
            files = list_files(value, self._inputs.files)
            if len(files) > 1:
                self._inputs.contents[resolved["input"] + FILES_SUFFIX] = {"files": files}
        return KEYS[key].read(resolved, key)

    def _read_grid(
        self, axes: list[dict[str, list[Any]]]
    ) -> tuple[dict[str, list[Any]], tuple[tuple[str, ...], ...]]:
        grid: dict[str, list[Any]] = {}
        together = []
        for axis in axes:
            keys = [
                choose(key.rpartition(".")[2], [*KEYS, *self._model_keys, *self.own_keys], "key")
                for key in axis
            ]
            require_distinct([*grid, *keys], "the sweep")
            grid |= {
                key: [self._read(key, v) for v in values]
                for key, values in zip(keys, axis.values())
            }
            steps = grid[keys[0]] if len(keys) == 1 else list(zip(*(grid[key] for key in keys)))
            require_distinct(steps, ", ".join(keys))
            together.append(tuple(keys))
        return grid, tuple(together)

    def variant(self, name: str, table: Mapping[str, Any]) -> dict[str, Any]:
        """A variant's policy, and the keys that it sets."""
        of_source = {*self._model_keys, *(k for k, key in KEYS.items() if key.table == "source")}
        with located(f"the variant {shown(name)}"):
            given = known_keys(table, ["policy", *KEYS, *self._model_keys, *self.own_keys])
            if shared := of_source.intersection(given):
                raise InputError(
                    f"all policies share their sources, so it cannot set {min(shared)}; sweep that"
                )
            protocols = self.grid.get("protocol", [self.settings.get("protocol")])
            if "protocol" in given:
                protocols = [self._read("protocol", given["protocol"])]
            taken = self._keys_taken_by(given["policy"]).union(*map(self._keys_taken_by, protocols))
            if unknown := self.own_keys.intersection(given) - taken:
                raise InputError(f"the policy {given['policy']} has no parameter {min(unknown)}")
            return {
                key: value if key == "policy" else self._read(key, value)
                for key, value in given.items()
            }

    def _keys_taken_by(self, policy: str) -> set[str]:
        """The parameters of a user's policy. One that is absent may have had any of them."""
        function = self._functions.get(policy)
        if function is None:
            return set()
        return set(self.own_keys if isinstance(function, Absent) else open_parameters(function))

    def robustness(self, table: Any) -> dict[str, Any]:
        """The table [robustness]: its `trials` and `metrics`, and the values of further keys."""
        given = known_keys(table, ["trials", "metrics", *KEYS, *self._model_keys, *self.own_keys])
        for key in given.keys() - {"trials", "metrics"}:
            if key in self.grid:
                raise InputError(f"the study sweeps {key} already; drop it here")
            if key == "channel":
                raise InputError("a study holds only the channels that it uses; sweep channel")
            given[key] = [self._read(key, value) for value in listed(given[key])]
            if given[key]:  # An empty list leaves an assumption out.
                require_distinct(given[key], key)
        if "trials" in given:
            given["trials"] = to_whole(given["trials"], "trials", 2)
        return given

    def used_inputs(self, other_tables: object) -> dict[str, Any]:
        """The contents of the files that some key names, here or in the other tables."""
        text = json.dumps([self.settings, self.grid, other_tables], default=str)
        return {
            name: content
            for name, content in self._inputs.contents.items()
            if name.removesuffix(FILES_SUFFIX) in text
        }

    def require_consistent(self, scenario: Scenario) -> None:
        """Refuse keys that would have no effect."""
        stated = self._stated | set(self.grid)
        if "instance" in stated:
            self._refuse_model_beside_instance(scenario, stated)
        self._refuse_unused_link_keys(scenario, stated)

    def _refuse_model_beside_instance(self, scenario: Scenario, stated: set[str]) -> None:
        for point in scenario.points:
            if not point["instance"]:
                continue
            if of_model := stated.intersection(self._model_keys):
                raise InputError(f"an instance takes the place of a model; drop {min(of_model)}")
            for key in ("users", "packets"):
                if key in stated and self.settings.get(key) != point[key]:
                    raise InputError(f"the instance has {point[key]} {key}; drop the key {key}")

    def _refuse_unused_link_keys(self, scenario: Scenario, stated: set[str]) -> None:
        changes = [scenario.changes(variant) for variant in scenario.variants]
        all_links = list(self.grid.get("links", [self.settings.get("links")]))
        all_links += [change.get("links") for change in changes]
        stated = stated.union(*changes)
        geometric = stated.intersection(POSITION_KEYS)
        used: set[str] = set()
        for links in filter(None, all_links):
            if geometric and self._inputs.are_positions(links):
                key = min(geometric)
                raise InputError(
                    f"positions take {key} beside their file; write "
                    f'links = {{ file = "{links["name"]}", {key} = ... }}, or sweep such tables'
                )
            if is_reference(links):
                used.add("channel")
            else:
                used.update(link_model_keys(links if isinstance(links, str) else links["model"]))
        link_keys = {"channel"}.union(*map(link_model_keys, LINK_MODELS))
        if unused := (link_keys - used) & stated:
            raise InputError(
                f"{min(unused)} is not a key of these links; "
                "set links to a model or trace that has it"
            )


def _axes(sweep: Mapping[Any, Any]) -> Iterator[dict[str, list[Any]]]:
    """For each entry of [sweep], its keys with their values."""
    for name, values in sweep.items():
        # TOML reads `source.users = ...` as a table inside [sweep].
        if isinstance(values, Mapping) and normalize_name(name) in TABLES:
            yield from _axes({f"{name}.{key}": inner for key, inner in values.items()})
            continue
        keys = [key.strip() for key in (name if isinstance(name, tuple) else str(name).split(","))]
        steps = [listed(step) if len(keys) > 1 else [step] for step in listed(values)]
        for step in steps:
            if len(step) != len(keys):
                raise InputError(
                    f"each step of {shown(name)} needs {len(keys)} values, got {shown(step)}"
                )
        yield {key: [step[place] for step in steps] for place, key in enumerate(keys)}
