"""Links from a k7 trace: a line of JSON, then delivery ratios measured over time, as CSV."""

import csv
import json
import math
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import fmean, median
from typing import Any, NamedTuple, TypeAlias

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, located, warn
from ccde_sim.core.exact import to_probability, to_whole
from ccde_sim.links.changing import ChangingLinks
from ccde_sim.links.edges import read_edges
from ccde_sim.links.matrices import Parsed
from ccde_sim.links.replay import Recording
from ccde_sim.links.rssi import half_point, rssi_heading, rssi_margins, to_rssi
from ccde_sim.links.trace_times import check_times, seconds
from ccde_sim.links.vocabulary import Reading, by_number, to_id

# A row that names no channel holds for all of them.
_ANY_CHANNEL = ""
# The receivers of one round log it within this time of each other.
_ROUND_S = 10
# A receiver fell silent if it missed this share of its senders' rounds after its last row.
_SILENT_SHARE = 0.25
# A replayed loss is a sum of steps, and is rounded so that a link that is gone loses exactly 1.
_DECIMALS = 10
# A link's RSSI on one channel: times in seconds and levels in dBm, in order of time.
_Levels: TypeAlias = list[tuple[float, float]]


class _Sample(NamedTuple):
    time_s: float
    line: int
    sender: str
    receiver: str
    channel: str
    delivered: float
    stamp: str
    rssi: float | None


class _Round(NamedTuple):
    """One burst of a sender on a channel: its earliest sample, and its samples by receiver."""

    start: _Sample
    heard: dict[str, _Sample]


def trace_header(text: str) -> dict[str, Any] | None:
    """The first line of a k7 trace, or None for any other text."""
    try:
        header = json.loads(text.lstrip().partition("\n")[0])
    except (ValueError, RecursionError):
        return None
    return header if isinstance(header, dict) and {"node_count", "channels"} & set(header) else None


def read_trace(header: dict[str, Any], text: str, channel: int | None, reading: Reading) -> Parsed:
    """Each link's mean `pdr` over time, on one channel or averaged over all."""
    samples = _samples(text, reading)
    # Times tell which rounds a link missed. With none at all, the order of the rows does.
    if reading.absent and any(seconds(one.stamp) is not None for one in samples):
        check_times(sorted((one.line, one.stamp) for one in samples))
    parsed = _mean(header, samples, channel, reading)
    half = _half_point(samples)
    measured = _measured_rssi(samples, channel, reading)
    if half is None or not measured:
        return parsed
    rssi = {
        pair: fmean(fmean(level for _, level in rows) for rows in by_channel)
        for pair, by_channel in measured.items()
    }
    return parsed._replace(margin_db=rssi_margins(rssi, half, parsed.users or ()))


def replay_trace(
    header: dict[str, Any], text: str, channel: int | None, reading: Reading
) -> ChangingLinks:
    """Each link's `pdr` in its latest row, on one channel or averaged over all."""
    samples = _samples(text, reading)
    check_times(sorted((one.line, one.stamp) for one in samples))
    users = _mean(header, samples, channel, reading).users or ()
    channels = _channels(samples, channel)
    series = _rounds(samples, channels)
    starts_s = [[round.start.time_s for round in rounds] for rounds in series]
    gaps_s = [b - a for starts in starts_s for a, b in pairwise(starts) if b > a]
    if not gaps_s:
        raise InputError(
            "replay needs a sender with rounds at two times, in the column datetime; drop replay"
        )
    first_s, usual_gap_s = min(map(min, starts_s)), median(gaps_s)
    last_s = max(one.time_s for rounds in series for one in rounds[-1].heard.values())
    steps = _delivery_steps(series, bool(reading.absent), first_s + usual_gap_s)
    if reading.both_ways:
        listed = {(one.sender, one.receiver) for one in samples}
        steps |= {(b, a): steps[a, b] for a, b in steps if (b, a) not in listed}
    position = {user: place for place, user in enumerate(users)}
    changes = []
    for (sender, receiver), own in steps.items():
        delivery = 0.0
        for time_s, step in sorted(own.items()):
            delivery += step / len(channels)
            loss = min(1, max(0, round(1 - delivery, _DECIMALS)))
            changes.append((max(0, time_s - first_s), position[sender], position[receiver], loss))
    margins = []
    if (half := _half_point(samples)) is not None:
        margins = [
            (max(0, time_s - first_s), position[sender], position[receiver], round(level - half, 2))
            for (sender, receiver), rows in _measured_rssi(samples, channel, reading).items()
            for time_s, level in _latest_means(rows).items()
        ]
    # The last round lasts as long as rounds usually do.
    return Recording(len(users), last_s - first_s + usual_gap_s, changes, margins).links(users)


def _half_point(samples: list[_Sample]) -> float | None:
    """The RSSI at which half the frames arrive. It is the radio's, so all channels count."""
    rows = [(one.rssi, one.delivered) for one in samples if one.rssi is not None]
    return half_point([rssi for rssi, _ in rows], [delivered for _, delivered in rows])


def _measured_rssi(
    samples: list[_Sample], channel: int | None, reading: Reading
) -> dict[tuple[str, str], list[_Levels]]:
    """By link, the RSSI on each of the channels that has any."""
    channels = _channels(samples, channel)
    rows: dict[tuple[str, str], dict[str, _Levels]] = defaultdict(lambda: defaultdict(list))
    for one in samples:
        for own in channels if one.channel == _ANY_CHANNEL else [one.channel]:
            if one.rssi is not None and own in channels:
                rows[one.sender, one.receiver][own].append((one.time_s, one.rssi))
    measured = {pair: list(by_channel.values()) for pair, by_channel in rows.items()}
    if reading.both_ways:
        listed = {(one.sender, one.receiver) for one in samples}
        measured |= {(b, a): measured[a, b] for a, b in measured if (b, a) not in listed}
    return measured


def _latest_means(by_channel: list[_Levels]) -> dict[float, float]:
    """By time, the mean of the channels' latest RSSI. A channel's first holds from time −∞."""
    latest = [rows[0][1] for rows in by_channel]
    means = {-math.inf: fmean(latest)}
    later = ((*row, place) for place, rows in enumerate(by_channel) for row in rows[1:])
    for time_s, level, place in sorted(later):
        latest[place] = level
        means[time_s] = fmean(latest)
    return means


def _delivery_steps(
    series: list[list[_Round]], absent_is_lost: bool, first_turns_end_s: float
) -> dict[tuple[str, str], dict[float, float]]:
    """By link and time, how much the sum of its channels' `pdr` rises. It starts at time −∞.

    Senders are measured in turn, so a first round before `first_turns_end_s` holds from the start.
    """
    steps: dict[tuple[str, str], dict[float, float]] = defaultdict(
        lambda: defaultdict(float, {-math.inf: 0.0})
    )
    for rounds in series:
        for sender, receiver in _by_link(rounds):
            own, before = steps[sender, receiver], 0.0
            for place, (start, heard) in enumerate(rounds):
                if receiver in heard:
                    time_s, now = heard[receiver].time_s, heard[receiver].delivered
                else:
                    time_s, now = start.time_s, 0 if absent_is_lost else before
                if place == 0 and start.time_s < first_turns_end_s:
                    time_s = -math.inf
                if now != before:
                    own[time_s] += now - before
                before = now
    return dict(steps)


def _samples(text: str, reading: Reading) -> list[_Sample]:
    if reading.values not in (None, "delivery"):
        raise InputError("a k7 trace holds delivery ratios; drop values")
    return sorted(_read_samples(text.lstrip().split("\n")[1:]))


def _mean(
    header: dict[str, Any], samples: list[_Sample], channel: int | None, reading: Reading
) -> Parsed:
    channels = _channels(samples, channel)
    delivery = dict.fromkeys(((one.sender, one.receiver) for one in samples), 0.0)
    series = _rounds(samples, channels)
    for rounds in series:
        for pair, heard in _by_link(rounds).items():
            mean = sum(heard) / len(rounds) if reading.absent else fmean(heard)
            delivery[pair] += mean / len(channels)
    if not reading.absent:
        _warn_of_silence(samples, series)
    nodes = {node for pair in delivery for node in pair}
    node_count = to_whole(header.get("node_count", 0), "node_count", 0, limits.USERS)
    declared = set(map(str, range(node_count)))
    if nodes <= declared:  # The header also counts nodes that have no link.
        nodes = declared
    edges = [(*pair, {"pdr": min(mean, 1)}) for pair, mean in delivery.items()]
    return read_edges(edges, sorted(nodes, key=by_number), Reading(None, bool(reading.both_ways)))


def _channels(samples: list[_Sample], channel: int | None) -> list[str]:
    measured = sorted({one.channel for one in samples} - {_ANY_CHANNEL}, key=by_number)
    if channel is None:
        return measured or [_ANY_CHANNEL]
    wanted = str(to_whole(channel, "channel"))
    if wanted not in measured:
        mend = f"choose from {', '.join(measured)}" if measured else "drop the channel"
        raise InputError(f"the trace has no channel {channel}; {mend}")
    return [wanted]


def _rounds(samples: list[_Sample], channels: list[str]) -> list[list[_Round]]:
    """For each sender and channel, its rounds. The samples are in order of time."""
    series: dict[tuple[str, str], list[_Round]] = defaultdict(list)
    for sample in samples:
        for channel in channels:
            if sample.channel not in (channel, _ANY_CHANNEL):
                continue
            rounds = series[sample.sender, channel]
            if not rounds or not _is_in_round(sample, rounds[-1]):
                rounds.append(_Round(sample, {}))
            rounds[-1].heard[sample.receiver] = sample
    return list(series.values())


def _is_in_round(sample: _Sample, round: _Round) -> bool:
    latest = next(reversed(round.heard.values()))
    return sample.receiver not in round.heard and sample.time_s - latest.time_s <= _ROUND_S


def _by_link(rounds: list[_Round]) -> dict[tuple[str, str], list[float]]:
    heard = defaultdict(list)
    for round in rounds:
        for sample in round.heard.values():
            heard[sample.sender, sample.receiver].append(sample.delivered)
    return heard


def _warn_of_silence(samples: list[_Sample], series: list[list[_Round]]) -> None:
    last_row = {sample.receiver: sample for sample in samples}
    expected: Counter[str] = Counter()
    missed: Counter[str] = Counter()
    for rounds in series:
        for receiver in {receiver for round in rounds for receiver in round.heard}:
            expected[receiver] += len(rounds)
            missed[receiver] += sum(round.start > last_row[receiver] for round in rounds)
    silent = [node for node, count in missed.items() if count >= _SILENT_SHARE * expected[node]]
    if silent:
        warn(
            f"the rows of node(s) {', '.join(sorted(silent, key=by_number))} as receivers stop "
            "early, and only the rounds that they heard were counted; "
            "set absent=lost to count the others as lost"
        )


def _read_samples(lines: list[str]) -> list[_Sample]:
    rows = ([cell.strip() for cell in row] for row in csv.reader(lines))
    filled = ((line, cells) for line, cells in enumerate(rows, 2) if any(cells))
    headings = [heading.casefold() for heading in next(filled, (2, []))[1]]
    if not {"src", "dst", "channel", "pdr"} <= set(headings):
        raise InputError("line 2 of a k7 trace must name the columns src, dst, channel and pdr")
    samples, skipped = [], 0
    rssi_column = rssi_heading(headings)
    for line, cells in filled:
        row = dict(zip(headings, cells))
        if row.get("src") == "" or row.get("dst") == "":
            skipped += 1
            continue
        with located(f"line {line}"):
            delivered = to_probability(row.get("pdr", ""), "pdr")
        sender, receiver, channel = (to_id(row.get(key, "")) for key in ("src", "dst", "channel"))
        stamp = row.get("datetime", "")
        time_s = seconds(stamp) or 0  # Rows with no time keep their order.
        rssi = to_rssi(row.get(rssi_column, ""))
        samples.append(_Sample(time_s, line, sender, receiver, channel, delivered, stamp, rssi))
    if skipped:
        warn(f"{skipped} row(s) of the trace name no sender or no receiver, and were passed over")
    return samples
