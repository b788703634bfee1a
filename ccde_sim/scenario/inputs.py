"""The files that a scenario names. They are read once, and their contents are stored in it."""

import glob
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError, choose, located, normalize_name, shown
from ccde_sim.core.exact import is_list, to_bool
from ccde_sim.core.names import is_frame
from ccde_sim.core.stored import stored
from ccde_sim.formats.bundled import locate
from ccde_sim.formats.reading import known_keys, read_bytes
from ccde_sim.links.changing import ChangingLinks, TracedLinks
from ccde_sim.links.channel import is_file_name
from ccde_sim.links.contacts import Contacts
from ccde_sim.links.files import FILE_KEYS, load_links
from ccde_sim.links.links import Links
from ccde_sim.links.models import LINK_MODELS, link_model_keys
from ccde_sim.links.movement import Movement
from ccde_sim.links.replay import Recording
from ccde_sim.simulator.medium.radio import is_radio_file, to_radio
from ccde_sim.sources.instances import Instance, load_instance
from ccde_sim.sources.source import Source

_INSTANCE_OPTIONS = ("transpose", "header", "names", "sheet", "missing", "encoding")


def is_reference(value: object) -> bool:
    """Whether a key's value stands for an input: {"name": ..., "input": its digest}."""
    return isinstance(value, Mapping) and set(value) == {"name", "input"}


def links_in(content: Mapping[str, Any], channel: int | None) -> Links:
    """The links that an input holds, on a channel."""
    entry = content.get(str(channel or "all")) or content["all"]
    if "recording" in entry:
        return Recording(**entry["recording"]).links(entry["users"])
    if "contacts" in entry:
        return Contacts(**entry["contacts"]).links(entry["users"])
    if "movement" in entry:
        return Movement(**entry["movement"]).links(entry["users"])
    loss = np.array(entry["loss"], float)
    margin_db = None
    if "margin_db" in entry:
        margin_db = [[-np.inf if one is None else one for one in row] for row in entry["margin_db"]]
    return Links(
        loss,
        entry["users"],
        entry.get("places"),
        values="loss",
        both_ways=False,
        margin_db=margin_db,
        fading_db=entry.get("fading_db"),
    )


class Inputs:
    """`contents` are by digest. Paths start at `folder`, and traces are read on `channels`."""

    def __init__(
        self, folder: Path, contents: Mapping[str, Any], channels: Iterable[int | None]
    ) -> None:
        self._folder, self._channels = folder, list(channels)
        # Through JSON, so that they are the same when read back from a manifest.
        self.contents: dict[str, Any] = json.loads(json.dumps(contents, default=float))

    def resolve(self, key: str, value: Any) -> Any:
        """A key's value, with what it names read."""
        if is_reference(value):
            if value["input"] not in self.contents:
                raise InputError(
                    f"{key} refers to {value['name']}, which is not kept here; name the file"
                )
            return dict(value)
        if key == "instance":
            return self._instances(value)
        if key == "links" or (key == "loss" and _is_table(value)):
            with located(key):
                return self._links(value, for_links=key == "links")
        if key == "radios" and is_list(value) and not hasattr(value, "iloc"):
            if isinstance(value, Mapping):
                return {user: self.resolve("radio", one) for user, one in value.items()}
            return [self.resolve("radio", one) for one in value]
        return to_radio(self._path(value)) if key == "radio" and is_radio_file(value) else value

    def are_positions(self, value: Any) -> bool:
        """Whether a resolved value of `links` came from positions or movement."""
        if not is_reference(value):
            return False
        entry = self.contents[value["input"]].get("all", {})
        return entry.get("read_as") == "positions" or "movement" in entry

    def _path(self, name: str | Path) -> Path:
        return self._folder / Path(name).expanduser()

    def _store(self, name: str, content: Any, identity: bytes) -> dict[str, str]:
        """Add a content under the digest of `identity`, and return a reference."""
        digest = _digest(identity)
        self.contents[digest] = json.loads(json.dumps(content))
        return {"name": name, "input": digest}

    def _store_content(self, name: str, content: Any, without_margins: Any) -> dict[str, str]:
        """Add a content under the digest of all but its margins, if no other content has that.

        So a file has the same draws and points in results that were stored without its margins.
        """
        text, identity = json.dumps(content), json.dumps(without_margins).encode()
        other = self.contents.get(_digest(identity))
        if other is not None and other != json.loads(text):
            identity += text.encode()
        return self._store(name, content, identity)

    def _store_links(self, name: str, links: Links) -> dict[str, str]:
        entry = _links_entry(links)
        return self._store_content(name, {"all": entry}, {"all": _without_margins(entry)})

    def _links(self, value: Any, for_links: bool) -> Any:
        """A link model or a reference. Models and channels are `for_links` only, not for loss."""
        table = (
            {normalize_name(key): one for key, one in value.items()}
            if isinstance(value, Mapping)
            else {}
        )
        if isinstance(value, str) and normalize_name(value) in LINK_MODELS and for_links:
            return normalize_name(value)
        if isinstance(table.get("model"), str) and for_links:
            model = choose(table["model"], LINK_MODELS, "link model")
            renamed = {"link_loss" if key == "loss" else key: one for key, one in value.items()}
            keys = known_keys(renamed, ["model", *link_model_keys(model)], f"{model} key")
            return {k: model if k == "model" else _link_key(k, v) for k, v in sorted(keys.items())}
        if isinstance(table.get("file"), str | Path):
            options = known_keys(value, ("file", "channel", *FILE_KEYS))
            path = self._path(options.pop("file"))
            if "channel" in options or not for_links or not any(self._channels):
                return self._store_links(path.name, load_links(path, **options))
            identity = read_bytes(path) + repr(sorted(options.items())).encode()
            return self._store(path.name, _by_channel(path, self._channels, options), identity)
        if not isinstance(value, str | Path):
            links = value if isinstance(value, ChangingLinks) else Links(value)
            return self._store_links("table", links)
        path = self._path(value)
        if not path.exists() and not path.suffix and for_links:
            choose(value, LINK_MODELS, "file or link model")
        channels = self._channels if for_links else [None]
        content = _by_channel(path, channels, {})
        # A trace is the same input whichever of its channels are asked for.
        return self._store(path.name, content, read_bytes(path))

    def _instances(self, value: Any) -> dict[str, str]:
        options: dict[str, Any] = {}
        if isinstance(value, Mapping):
            options = known_keys(value, ("file", *_INSTANCE_OPTIONS))
            value = options.pop("file", None)
        names, instances = [], []
        for one in value if isinstance(value, list | tuple) else [value]:
            if isinstance(one, Source | Instance):
                names.append("instance")
                instances.append(one if isinstance(one, Instance) else Instance(one))
                continue
            if not isinstance(one, str | Path):
                raise InputError(
                    f"instance must be a file, a folder, a pattern or a source, got {shown(one)}"
                )
            names.append(Path(one).name)
            instances += [load_instance(path, **options) for path in self.files(one)]
        if not instances:
            raise InputError("instance is empty; name at least one file")
        label = names[0] if len(names) == 1 else f"{names[0]}, ..."
        documents = [one.document() for one in instances]
        without_margins = [one._document_without_margins() for one in instances]
        return self._store_content(label, documents, without_margins)

    def files(self, name: str | Path) -> list[Path]:
        """The files of a name, folder or pattern, in natural order: day2 before day10."""
        path = self._path(name)
        if path.is_dir():
            found = list(path.iterdir())
        elif path.exists() or not glob.has_magic(str(name)):
            names_a_folder = len(Path(name).parts) > 1
            if path.exists() or (path.suffix and names_a_folder):
                return [path]
            return [locate(name, "instance")]
        else:
            matches = glob.glob(str(Path(name).expanduser()), root_dir=self._folder, recursive=True)
            found = [self._folder / match for match in matches]
        files = [file for file in found if file.is_file() and not file.name.startswith((".", "~$"))]
        if not files:
            raise InputError(
                f"no file matches {shown(str(path))}; paths start at the scenario's folder"
            )
        return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), str(file)))


def margins_differ(old: Any, new: Any) -> bool:
    """Whether two contents of one digest differ. A trace may have gained channels meanwhile."""
    if isinstance(old, dict):
        return any(old[key] != new[key] for key in old.keys() & new.keys() - {"files"})
    return old is not None and old != new


def _digest(identity: bytes) -> str:
    return hashlib.sha256(identity).hexdigest()[:16]


def _without_margins(entry: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_margins(value) if key == "recording" else value
        for key, value in entry.items()
        if key not in ("margin_db", "fading_db", "margins")
    }


def _link_key(key: str, value: Any) -> Any:
    """The value of a link model's key, as it is stored."""
    return to_bool(value, key) if key == "wrap" else stored(value, key)


def _is_table(value: object) -> bool:
    """Whether a `loss` is more than numbers by position."""
    labelled = (
        isinstance(value, Links | Mapping) or is_frame(value) or hasattr(value, "is_directed")
    )
    return labelled or is_file_name(value)


def _by_channel(path: Path, channels: Iterable[int | None], keys: dict[str, Any]) -> dict[str, Any]:
    return {str(one or "all"): _links_entry(load_links(path, one, **keys)) for one in channels}


def _links_entry(links: Links) -> dict[str, Any]:
    if isinstance(links, TracedLinks) and links.reordered is None:
        return {"users": links.users, links.read_as: links.trace.document()}
    if isinstance(links, ChangingLinks):
        if not isinstance(links.course, Recording) or links.reordered is not None:
            raise InputError(
                'a scenario cannot store these changing links; write links = "waypoint", '
                "a file of movement or contacts, or links = { file = ..., replay = true }"
            )
        return {"users": links.users, "recording": links.course.document()}
    entry = {"users": links.users if links.named else None, "loss": links.loss.tolist()}
    if links.places is not None:
        entry["places"] = links.places.tolist()
    if links.read_as == "positions":
        entry["read_as"] = links.read_as
    if links.margin_db is not None:
        # JSON has no infinity.
        rows = links.margin_db.tolist()
        entry["margin_db"] = [[None if one == -np.inf else one for one in row] for row in rows]
        entry["fading_db"] = links.fading_db
    return entry
