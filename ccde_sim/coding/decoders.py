"""Every user's encoder and decoder for one batch. Each works only on what it held and heard."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccde_sim.coding.field import Field, padded
from ccde_sim.coding.holdings import Holdings, by_chunks
from ccde_sim.coding.kernels import decoding as kernels
from ccde_sim.coding.kernels.decoder_steps import FREE, State
from ccde_sim.coding.lossless import Chunks, decode_plan
from ccde_sim.coding.scratch import scratch


class Heard(NamedTuple):
    """What some frames did for the users.

    Attributes:
        gained: By frame and user, the innovative chunks that arrived.
        wanted: By frame and user, the chunks that were innovative, even if they were lost.
        multiplied: By frame and user, the symbols multiplied to decode.
        useful: By chunk, whether any user gained it.
    """

    gained: np.ndarray
    wanted: np.ndarray
    multiplied: np.ndarray
    useful: np.ndarray


class Decoders:
    """The Gauss–Jordan elimination of every user in every generation of a batch.

    Column packet × split + i is a packet's i-th chunk in a generation.

    Args:
        field: The code's field.
        holdings: What each user starts with.
        split: How many chunks of each packet a generation covers.
        generations: How many generations there are.
        chunks: The file's symbols by generation and column. Without them, only ranks are followed.

    Attributes:
        rank_deficit: By generation and user, how many innovative chunks it still needs.
    """

    def __init__(
        self,
        field: Field,
        holdings: Holdings,
        split: int = 1,
        generations: int = 1,
        chunks: np.ndarray | None = None,
    ) -> None:
        self.field = field
        self.split = split
        self._held = holdings.held.repeat(split, axis=1)
        self.users, self.columns = self._held.shape
        self._unknowns = self.columns - self._held.sum(axis=1)
        self._chunks = chunks
        self._width = 0 if chunks is None else chunks.shape[2]
        self.rank_deficit = self._unknowns[None].repeat(generations, axis=0)
        self._covered: np.ndarray | None = None
        if holdings.rows is not None:
            self._start_from(holdings.rows)

    @cached_property
    def status(self) -> np.ndarray:
        """By generation, user and column: the number of the message that decoded it.

        That is 0 for a column held from the start, and negative until it is decoded.
        """
        at_start = np.where(self._held, np.int32(0), np.int32(FREE))
        return at_start[None].repeat(len(self.rank_deficit), axis=0)

    @property
    def _started(self) -> bool:
        """Whether `_state` has been made."""
        return "_state" in vars(self)

    @cached_property
    def _state(self) -> State:
        """The kernels' arrays. They are made on first use, since `hear_plan` can do without it."""
        generations, users = self.rank_deficit.shape
        dtype = self.field.dtype
        slots = max(self._unknowns.tolist())
        length = padded(self._width)
        # One row of scratch, then `slots` rows for each decoder.
        rows = scratch(generations * users * slots + 1, padded(slots) + length, dtype)
        # A stack of the first rows of unused ranges. Its first entry is the place of its top.
        vacant = np.arange(-1, generations * users + 1) * slots
        vacant[0] = 1
        state = State(
            *self.field.tables,
            columns=self._held.argsort(axis=1, kind="stable").astype(np.uint32),
            unknowns=self._unknowns,
            status=self.status,
            rank_deficit=self.rank_deficit,
            pivots=np.empty((generations, users, slots), np.uint32),
            basis=rows[1:],
            homes=np.full((generations, users), -1),
            vacant=vacant,
            chunks=scratch(generations * self.columns, length, dtype),
            work=rows[:1],
            terms=np.empty((self.columns + 1, 2), np.uint32),
            width=self._width,
        )
        if self._chunks is not None:
            file = state.chunks.reshape(generations, self.columns, length)
            file[..., : self._width] = self._chunks
            file[..., self._width :] = 0
        return state

    def _start_from(self, combinations: tuple[np.ndarray, ...]) -> None:
        """Users of a linear source hear their own combinations before anything is sent."""
        rows = by_chunks(np.concatenate(combinations), self.split)
        owners = np.arange(self.users).repeat([len(held) * self.split for held in combinations])
        only_owner = np.eye(self.users, dtype=bool)  # Frame i arrives at user i alone.
        for generation, chunks in enumerate(np.split(self._state.chunks, len(self.rank_deficit))):
            payloads = self.field.multiply(rows, chunks)
            self.hear(np.full(len(rows), generation), owners, rows, payloads, only_owner)
        self.status[self.status > 0] = 0

    def without_payloads(self) -> "Decoders":
        """A copy that follows ranks alone, for trying things out."""
        state = self._state
        dtype = self.field.dtype
        twin = copy.copy(self)
        twin._width = 0
        twin._covered = None
        twin.status = self.status.copy()
        twin.rank_deficit = self.rank_deficit.copy()
        slots = state.pivots.shape[2]
        rows = scratch(len(state.basis) + 1, padded(slots), dtype)
        used = state.homes.max() + slots
        rows[1 : used + 1] = state.basis[:used, : rows.shape[1]]
        twin._state = state._replace(
            status=twin.status,
            rank_deficit=twin.rank_deficit,
            pivots=state.pivots.copy(),
            basis=rows[1:],
            homes=state.homes.copy(),
            vacant=state.vacant.copy(),
            chunks=np.empty((0, 0), dtype),
            work=rows[:1],
            width=0,
        )
        return twin

    def blank(self, count: int, payloads: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """`count` rows and payloads of zeros. Without `payloads`, those have no symbols."""
        dtype = self.field.dtype
        width = padded(self._width) if payloads else 0
        return np.zeros((count, self.columns), dtype), np.zeros((count, width), dtype)

    def encode(
        self,
        generations: np.ndarray,
        senders: np.ndarray,
        keys: np.ndarray,
        rows: np.ndarray,
        payloads: np.ndarray,
    ) -> np.ndarray:
        """Fill in each chunk's blank payload from what its sender knows.

        Args:
            generations: Each chunk's generation.
            senders: Each chunk's sender.
            keys: 0 for a chunk whose row is given. Any other key seeds a random combination of
                what the sender knows, which is written to `rows`.
            rows: Each chunk's coefficients.
            payloads: Zeros from `blank`, which are filled in.

        Returns:
            By chunk, the symbols multiplied, or -1 if its sender does not know that row.
        """
        multiplied = np.empty(len(rows), np.int64)
        kernels.encode(self._state, generations, senders, keys, rows, payloads, multiplied)
        return multiplied

    def random_rows(self, senders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A uniformly random row of the first generation from each of `senders`."""
        rows, payloads = self.blank(len(senders), payloads=False)
        keys = random_keys(len(senders), rng)
        self.encode(np.zeros(len(senders), np.int64), senders, keys, rows, payloads)
        return rows

    def known_rows(self, user: int, generation: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """A user's rows of one generation, fully reduced, and the pivot column of each."""
        state = self._state
        pivots = np.flatnonzero(self.status[generation, user] != FREE)
        rows = np.zeros((len(pivots), self.columns), self.field.dtype)
        if (first_row := state.homes[generation, user]) >= 0:
            unknowns = state.unknowns[user]
            learned = unknowns - self.rank_deficit[generation, user]
            columns = state.columns[user, :unknowns]
            places = pivots.searchsorted(columns[state.pivots[generation, user, :learned]])
            rows[places[:, None], columns] = state.basis[first_row : first_row + learned, :unknowns]
        rows[np.arange(len(pivots)), pivots] = 1
        return rows, pivots

    def hear(
        self,
        generations: np.ndarray,
        frames: np.ndarray,
        rows: np.ndarray,
        payloads: np.ndarray,
        arrives: np.ndarray,
        *,
        users: np.ndarray | None = None,
        instant: np.ndarray | None = None,
        peek: bool = False,
        message: int = 1,
    ) -> Heard:
        """Give each chunk, in order, to the users at which its frame arrives.

        Args:
            generations: Each chunk's generation.
            frames: Each chunk's frame, counted from 0.
            rows: Each chunk's coefficients.
            payloads: Each chunk's symbols.
            arrives: By frame and user, whether it is received.
            users: The users that `arrives` and the result are about. By default, all.
            instant: By frame, whether a user drops a chunk that it cannot decode at once.
            peek: Whether to count in `wanted` the chunks of lost frames too.
            message: The number of the message that is frame 0.

        Returns:
            What each frame gave each user, and what that cost.
        """
        counts = np.zeros((3, *arrives.shape), np.int64)
        useful = np.zeros(len(rows), bool)
        instant = np.zeros(len(arrives), bool) if instant is None else instant
        users = np.arange(self.users) if users is None else users
        chunks = generations, frames, rows, payloads
        kernels.hear(self._state, *chunks, users, arrives, instant, peek, message, counts, useful)
        return Heard(counts[0], counts[1], counts[2], useful)

    def forget(self, user: int, message: int, deficits: np.ndarray) -> None:
        """Count a user as never having heard a message, with the rank `deficits` from before it.

        This is for a user that has stopped for good: its decoder cannot go on afterwards.
        """
        self.rank_deficit[:, user] = deficits
        status = self.status[:, user]
        status[status == message] = FREE

    def hear_plan(self, sent: Chunks, message: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Encode and decode a batch's first chunks without loss, by the shortcut in `lossless`.

        Afterwards `status` has one generation, which holds the latest message of any.

        Args:
            sent: The chunks, all of which every user receives.
            message: The number of the message that is frame 0.

        Returns:
            By frame and user, the chunks gained and the symbols multiplied. Unless every user ends
            with the originals, it returns None and changes nothing.
        """
        if self._chunks is None or self._started:
            return None
        decoded = decode_plan(self.field, self._held, self._chunks, sent, message)
        if decoded is None:
            return None
        self.status = decoded.decoded_at[None]
        self.rank_deficit[:] = 0
        return decoded.gained, decoded.multiplied

    def broadcast_rows(self, rows: np.ndarray, keep: bool = True) -> np.ndarray:
        """Give rows of the first generation to everyone, without payloads.

        Args:
            rows: The coefficients.
            keep: If false, users judge each row alone, and learn nothing.

        Returns:
            By row and user, whether the row is innovative.
        """
        arrives = np.full((len(rows), self.users), keep)
        frames = np.arange(len(rows))
        generations = np.zeros(len(rows), np.int64)
        no_payloads = rows[:, :0].copy()
        return self.hear(generations, frames, rows, no_payloads, arrives, peek=True).wanted > 0

    def news(self, senders: "Decoders | None" = None) -> np.ndarray:
        """By sender and user: whether the sender knows something that the user lacks.

        `senders` may be an earlier state than this one.
        """
        if self._covered is None:
            covered = scratch(self.rank_deficit.size, self.users, np.dtype(np.int32), zeros=True)
            self._covered = covered.reshape(*self.rank_deficit.shape, self.users)
        news = np.zeros((self.users, self.users), bool)
        row = np.empty((1, self.columns), self.field.dtype)
        kernels.find_news((senders or self)._state, self._state, self._covered, row, news)
        return news

    def forecast_message(
        self, senders: "Decoders", sender: int, meant: np.ndarray, hears: np.ndarray, first_key: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Hear one message of random chunks, as many as its receivers can use. Call `news` first.

        A message has at most one packet's worth of chunks, taken from the generations in turn.

        Args:
            senders: The state from which the sender combines.
            sender: Its position.
            meant: By user, whether the message is meant for it.
            hears: By user, whether it is expected to receive the message.
            first_key: The key of the first random row. The others count up from it.

        Returns:
            The generation of each chunk, and `news` after the message. If a user that it is meant
            for hears it, the chunks that were innovative for nobody are left out.
        """
        lists = np.zeros((2, self.split * len(self.rank_deficit)), np.int64)
        states = senders._state, self._state
        row = np.empty((1, self.columns), self.field.dtype)
        news = np.zeros((self.users, self.users), bool)
        count = kernels.forecast_message(
            *states, self._covered, news, sender, meant, hears, np.uint64(first_key), row, lists
        )
        return lists[0, :count], news

    def differs(self) -> list[int]:
        """The users that decoded a generation into other symbols than the originals."""
        if not self._started:
            return []
        # A decoder that has finished keeps its rows only if they differ from the originals.
        wrong = (self.rank_deficit == 0) & (self._state.homes >= 0)
        return np.flatnonzero(wrong.any(axis=0)).tolist()

    def recovered(self, user: int) -> np.ndarray:
        """The symbols of a user that lacks nothing, by generation and column."""
        state = self._state
        generations = len(self.rank_deficit)
        unknowns = state.unknowns[user]
        start = padded(state.pivots.shape[2])  # A row's payload follows its coefficients.
        chunks = state.chunks.reshape(generations, self.columns, -1)[..., : state.width].copy()
        # Where a decoder's rows were freed, it had decoded exactly the file's chunks.
        for generation, first_row in enumerate(state.homes[:, user].tolist()):
            if first_row >= 0:
                columns = state.columns[user][state.pivots[generation, user, :unknowns]]
                learned = state.basis[first_row : first_row + unknowns]
                chunks[generation, columns] = learned[:, start : start + state.width]
        return chunks


def random_keys(count: int, rng: np.random.Generator) -> np.ndarray:
    """Keys of random rows. None is 0, which stands for a given row."""
    return rng.integers(1, 2**64, count, np.uint64)
