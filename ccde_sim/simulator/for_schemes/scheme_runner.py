"""Running a scheme: ask it for a round, carry that, take the reports, and ask again."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from random import Random
from typing import Any

import numpy as np

from ccde_sim.coding.coders import Coders
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.progress import Progress
from ccde_sim.links.changing import ChangingLinks
from ccde_sim.links.paths import closure
from ccde_sim.simulator.for_schemes.carrier import Carrier
from ccde_sim.simulator.for_schemes.net import Net
from ccde_sim.simulator.for_schemes.packer import Packer
from ccde_sim.simulator.for_schemes.send import Block, Bundle, Send
from ccde_sim.simulator.medium.access import Access
from ccde_sim.simulator.medium.clock import Steps, Timer
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.medium.radio import SLEEP
from ccde_sim.simulator.setup.ending import Ending, Needs, Outcome, is_over
from ccde_sim.simulator.setup.exchange import Exchange

# Ideal access draws nothing, and nor does reception unless signal strength decides.
_UNUSED_RANDOM = Random(0)
# Links are polled at this share of the time waited so far, so that a long wait takes few events.
_POLL_SHARE = 0.01


class SchemeRunner:
    """Runs a scheme on each batch in turn.

    Args:
        exchange: What to exchange. It is filled in as the run goes.
        start: Starts the scheme on a batch.
        rng: The source of the seeds that Sends leave open.
        has_plan: Whether `max_rounds` limits the rounds after a batch's first. Otherwise it limits
            the rounds in a row that bring nobody anything.
    """

    def __init__(
        self,
        exchange: Exchange,
        start: Callable[[Net], Iterator[Any]],
        rng: np.random.Generator,
        has_plan: bool,
    ) -> None:
        self._exchange = exchange
        self._options = exchange.settings.options
        self._start = start
        self._rng = rng
        self._has_plan = has_plan
        random = (
            Random(int(rng.spawn(1)[0].integers(2**63))) if exchange.capture else _UNUSED_RANDOM
        )
        self._medium = Medium(exchange, Access, random)
        self._ending = Ending(exchange, self._medium.alive)
        self._progress = Progress("simulating")
        self._stopped = False
        # By user: whether it was stuck in an earlier batch.
        self._stuck = np.zeros(len(exchange.batteries), bool)
        # The needs of the batches yet to come, by the present batch and the number of deaths.
        self._later: dict[tuple[int, int], list[Needs]] = {}
        self._sleepers = self._medium.nodes if self._options.listen == "needed" else []
        # Each user's energy when the present reports or repairs began.
        self._before_repair_j: np.ndarray | None = None

    def run(self) -> Outcome:
        """Run the whole exchange, and return its outcome."""
        exchange = self._exchange
        for node in self._sleepers:
            node.switch_off()
        failures: list[Outcome] = []
        for number, batch in enumerate(exchange.batches):
            self._coders = coders = exchange.coders(batch)
            if not self._stopped and (failure := self._run_batch(number, coders)):
                failures.append(failure)
                self._stopped = failure == "time-limit"
            if self._is_troubled():
                self._stuck |= self._ending.needs(coders).stuck
            self._ending.close(coders)
        self._stop()
        return self._ending.outcome(failures[0] if failures else "gave-up")

    def abandon(self) -> None:
        """Record how far the exchange got, after `run` has raised an error."""
        exchange = self._exchange
        self._stop()
        later = map(exchange.coders, exchange.batches[len(exchange.records) + 1 :])
        exchange.records += [coders.record() for coders in chain([self._coders], later)]

    def _stop(self) -> None:
        exchange, medium = self._exchange, self._medium
        exchange.end_ns = medium.stop()
        # The run may have stopped within a round.
        self._end_repair()
        if (messages := exchange.log.messages) and messages[-1].kind != "report":
            exchange.rounds = max(exchange.rounds, messages[-1].round + 1)
        for node in self._sleepers:
            if node.battery.state == SLEEP:  # Its last pause has yet to be charged.
                node.end_pause(exchange.end_ns)

    def _run_batch(self, number: int, coders: Coders) -> Outcome | None:
        """Returns the limit that ended the batch, or "gave-up", if either did."""
        medium, decoders = self._medium, coders.decoders
        self._stopped = self._is_over(number, coders)
        if self._stopped or self._is_futile(coders):
            return None
        net = Net(self._exchange, medium, coders, number)
        process = medium.clock.process(self._rounds(net, coders))
        seen = (medium.deaths, len(medium.log.messages))
        with self._progress.during(decoders.rank_deficit.size, decoders.columns):
            while process.is_alive:
                if not medium.clock.advance(medium.limit_ns):
                    return "time-limit"
                before, seen = seen, (medium.deaths, len(medium.log.messages))
                if seen != before and self._is_over(number, coders):
                    medium.clock.finish_frames()
                    self._stopped = True
                    return None
        if not process.ok:
            raise process.value  # type: ignore[misc]
        return process.value

    def _is_troubled(self) -> bool:
        """Whether a user may be stuck at all."""
        return self._medium.deaths > 0 or not self._ending.connected

    def _is_futile(self, coders: Coders) -> bool:
        """Whether some user that wanted a batch lacks it, and nobody can gain more of it."""
        if not self._is_troubled():
            return False
        lacks = coders.decoders.rank_deficit[:, self._exchange.settings.wants].any()
        return bool(lacks) and is_over([self._ending.needs(coders)])

    def _is_over(self, number: int, coders: Coders) -> bool:
        """Whether the whole run stops here, with no wait for the frames and pauses under way."""
        exchange, ending = self._exchange, self._ending
        if not self._is_troubled():
            return False
        if (state := (number, self._medium.deaths)) not in self._later:
            later = exchange.batches[number + 1 :]
            self._later = {state: [ending.needs(exchange.coders(batch)) for batch in later]}
        later_needs = self._later[state]
        # A round that completes all users is sent to its end, as it would be with no trouble.
        deficits = [record.rank_deficit for record in exchange.records]
        deficits.append(coders.decoders.rank_deficit)
        wants = exchange.settings.wants
        if not (later_needs or any(deficit[:, wants].any() for deficit in deficits)):
            return False
        earlier_needs = Needs(lacks=self._stuck, stuck=self._stuck)
        return is_over([earlier_needs, ending.needs(coders), *later_needs])

    def _rounds(self, net: Net, coders: Coders) -> Steps:
        """The SimPy process of one batch."""
        exchange, decoders = self._exchange, coders.decoders
        # Where news can run out within a round, each message must be looked at.
        quick, is_futile = self._ending.connected, partial(self._is_futile, coders)
        carrier = Carrier(exchange, self._medium, coders, net.reports, quick, is_futile)
        packer = Packer(decoders, self._options.coefficients, self._rng)
        kind, counted_rounds = "data", 0
        gain_ns = self._medium.clock.now_ns
        for sends in self._start(net):
            if isinstance(sends, Block | Bundle) and kind == "data" and not coders.sent:
                chunks = packer.chunks(sends)
                if (yield from carrier.carry_whole_plan(chunks)):
                    exchange.rounds += 1
                    return None
                kind, round = "plan", packer.block(chunks, known=True)
            else:
                kind = "data" if kind == "data" else "repair"
                if isinstance(sends, Block):
                    round = packer.block(packer.chunks(sends), known=False)
                else:
                    round = packer.sends(_listed(sends))

            lacked = decoders.rank_deficit.sum()
            if kind == "repair" and round.senders:
                exchange.repair_rounds += 1
                yield from self._as_repair(carrier.carry(round, kind))
            else:
                yield from carrier.carry(round, kind)
            if round.senders or not net.links_change:
                exchange.rounds += 1
            if net.done or is_futile():
                return None
            useless = decoders.rank_deficit.sum() == lacked
            if not useless:
                gain_ns = self._medium.clock.now_ns
            waits = useless and net.links_change and (not round.senders or _is_cut_off(net))
            if not waits:
                counted_rounds = counted_rounds + 1 if useless or self._has_plan else 0
            if counted_rounds > self._options.max_rounds:
                return "round-limit"
            if net.reports and round.senders:
                yield from self._as_repair(carrier.report(len(round.senders)))
            if waits and not (yield from self._wait_for_links(net, gain_ns)):
                return "time-limit"
            if is_futile():  # Users may have died or left meanwhile.
                return None
            if self._progress.is_due:
                lacking = decoders.rank_deficit.sum(axis=0) / coders.cutting.split
                state = exchange.log.progress(lacking[exchange.settings.wants & ~exchange.left])
                self._progress.tell(f"batch {net.batch + 1} of {len(exchange.batches)}, {state}")
        return None if net.done else "gave-up"

    def _wait_for_links(self, net: Net, gain_ns: int) -> Steps:
        """Let time pass, until some link could carry news. False if the wait is given up.

        Patience lasts for as long as a file of movement or contacts has more to come.
        """
        exchange, medium, clock = self._exchange, self._medium, self._medium.clock
        medium.watch_batteries()
        deaths = medium.deaths
        has_news = net.has_news & net.alive & net.alive[:, None]
        # If the scheme has declined a usable link, ask it again at every poll.
        passed_over = (has_news & (net.loss < 1)).any()
        links = exchange.settings.links
        assert isinstance(links, ChangingLinks)
        while True:
            waited_ns = clock.now_ns - gain_ns
            pause_ns = max(exchange.message_ns, round(_POLL_SHARE * waited_ns))
            if (chance_s := links.next_chance_s(clock.now)) < math.inf:
                pause_ns = min(pause_ns, max(1, round(chance_s * 1e9) - clock.now_ns))
            elif (left_ns := exchange.last_contact_ns - clock.now_ns) <= 0:
                return False
            elif left_ns < math.inf:
                pause_ns = min(pause_ns, int(left_ns))
            elif self._options.max_time_s is None and waited_ns >= exchange.patience_ns:
                exchange.stopped_by = "no-progress"
                return False
            yield Timer(clock, pause_ns)
            if passed_over or medium.deaths > deaths or (has_news & (net.loss < 1)).any():
                return True

    def _as_repair(self, steps: Steps) -> Steps:
        """Go through some steps, and count their energy as that of repairs."""
        self._before_repair_j = self._used_j()
        yield from steps
        self._end_repair()

    def _end_repair(self) -> None:
        if self._before_repair_j is not None:
            self._exchange.repair_j += self._used_j() - self._before_repair_j
            self._before_repair_j = None

    def _used_j(self) -> np.ndarray:
        now_ns = self._medium.clock.now_ns
        return np.array([battery.used_j(now_ns) for battery in self._exchange.batteries])


def _is_cut_off(net: Net) -> bool:
    """Whether the present links cannot carry news to any user that wants the file."""
    linked, news = (net.loss < 1) & net.alive & net.alive[:, None], net.has_news & net.wants
    return not (news & linked).any() and not (news & closure(linked)).any()


def _listed(sends: object) -> Sequence[Send]:
    if isinstance(sends, Send):
        return [sends]
    if not isinstance(sends, Iterable) or isinstance(sends, str):
        raise InputError(f"a scheme yields a ccde.Send or a list of them, got {shown(sends)}")
    return list(sends)
