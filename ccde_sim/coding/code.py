"""A linear code that is known to give every receiver full rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.field import Field
from ccde_sim.coding.holdings import Holding, holdings_of
from ccde_sim.coding.plan import Plan
from ccde_sim.core.display import html_table


class Generation(NamedTuple):
    """A row of `coefficients` for each coded chunk, and the position of its sender."""

    split: int
    senders: np.ndarray
    coefficients: np.ndarray


@dataclass(frozen=True, repr=False, eq=False)
class Code:
    """The coded chunks that carry out a plan. Equal generations are one shared object."""

    plan: Plan
    field: Field
    holdings: tuple[Holding, ...]
    generations: tuple[Generation, ...]

    @property
    def users(self) -> tuple[str, ...]:
        """The users' names."""
        return self.plan.source.users

    @property
    def field_bits(self) -> int:
        """The q of GF(2^q)."""
        return self.field.bits

    @cached_property
    def chunks(self) -> tuple[int, ...]:
        """How many coded chunks each user sends, extra ones included."""
        return _chunks_by_sender(self.generations, len(self.users))

    @property
    def extra_chunks(self) -> int:
        """The chunks beyond the plan that a small field made necessary."""
        return sum(self.chunks) - sum(self.plan.chunks)

    def describe(self) -> str:
        """The code's field and size in a few words."""
        return (
            f"GF(2^{self.field_bits}), {self.plan.describe()}, {len(self.generations)} "
            f"generation(s), {sum(self.chunks)} chunks ({self.extra_chunks} extra)"
        )

    def __repr__(self) -> str:
        return f"<Code {self.plan.allocation.policy}: {self.describe()}>"

    def _repr_html_(self) -> str:
        columns = {"user": self.users, "planned chunks": self.plan.chunks, "sent": self.chunks}
        return html_table(f"{self.plan.allocation.policy}: {self.describe()}", columns)


def _chunks_by_sender(generations: Sequence[Generation], users: int) -> tuple[int, ...]:
    senders = np.concatenate([generation.senders for generation in generations])
    return tuple(np.bincount(senders, minlength=users).tolist())


def code_from_rows(
    region: RateRegion, policy: str, field: Field, generations: Sequence[Generation]
) -> Code:
    """The code of generations that are known to decode, with the plan that they amount to."""
    split = sum(generation.split for generation in generations)
    chunks = _chunks_by_sender(generations, len(region.users))
    rates = tuple(Fraction(count, split) for count in chunks)
    allocation = Allocation(region.with_sum_rate(sum(rates)), rates, policy, check=False)
    holdings = holdings_of(region.source, field, generations[0].split)
    return Code(Plan(allocation, split, chunks), field, holdings, tuple(generations))
