"""A sweep in shares, for a job array, and the joining of their folders."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.experiments import manifest
from ccde_sim.experiments.store import checksum
from ccde_sim.experiments.witness import require_agreement
from ccde_sim.formats.writing import make_folder, write_file
from ccde_sim.scenario.scenario import REVISION, Scenario


class Shard(NamedTuple):
    """Share `number` of `total`, counted from 1."""

    number: int
    total: int

    def trials(self, count: int) -> range:
        """Its trials of each point."""
        return range(count * (self.number - 1) // self.total, count * self.number // self.total)

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


def to_shard(value: Any) -> Shard:
    """A shard from "3/10" or (3, 10)."""
    text = "/".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"a shard is K/N with K from 1 to N, such as 3/10, got {shown(value)}")
    return Shard(int(found[1]), int(found[2]))


def missing_shards(finished: Iterable[str]) -> list[str]:
    """The shards that would complete the most nearly whole set among these."""
    shards = set(map(to_shard, finished))
    totals = {shard.total for shard in shards}
    sets = ([Shard(number + 1, total) for number in range(total)] for total in totals)
    return min(([str(s) for s in whole if s not in shards] for whole in sets), key=len, default=[])


def _shape(study: Scenario) -> tuple[object, ...]:
    """What shards must share. Their trials may well have counted different names."""
    return study.policies, study.grid, replace(study, found_counts=()).metrics


def join(folders: list[Path], out: Path) -> None:
    """Copy the parts of folders of one study into `out`, which may hold that study already."""
    if manifest.holds_study(out):
        folders = [*folders, out]
    studies = [(folder, *manifest.read_manifest(folder)) for folder in folders]
    for folder, study, _ in studies:
        if study.revision != REVISION:
            raise InputError(
                f"{folder} is of an older model; run its sweep again before merging it"
            )
    _, scenario, first = max(studies, key=lambda study: study[1].trials)
    tables, lists = ("functions", "variants"), ("shards", "sizes", "computed_with", "counted")
    merged: dict[str, Any] = {key: {} for key in tables} | {key: [] for key in lists}
    for folder, study, stored in studies:
        marks = manifest.marks_in(first) | manifest.marks_in(merged)
        manifest.require_same_study(folder, study, stored, scenario, marks)
        if _shape(study) != _shape(scenario):
            raise InputError(
                f"{folder} has other policies, points or metrics than "
                f"{folders[0]}; merge shards of one scenario"
            )
        for key in tables:
            merged[key] |= stored.get(key, {})
        for key in lists:
            merged[key] += [entry for entry in stored.get(key, []) if entry not in merged[key]]
        if "witness" in stored:
            merged["witness"] = stored["witness"]
    require_agreement(studies)
    manifest.write_manifest(out, scenario, {}, {"versions": first["versions"], **merged})
    for folder in folders:
        for path in folder.glob("parts/*/*/[!.]*.parquet"):
            data, target = path.read_bytes(), out / path.relative_to(folder)
            if checksum(data) != path.stem:
                warn(f"{path} is damaged, and was left out; run its shard again")
            elif not target.exists():
                write_file(make_folder(target.parent) / target.name, data)
    if absent := missing_shards(merged["shards"]):
        warn(f"shard(s) {', '.join(absent)} are missing or unfinished; run them, and merge again")
