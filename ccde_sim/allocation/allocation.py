"""What a policy returns: achievable rates, and how they came about."""

from dataclasses import KW_ONLY, InitVar, dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from ccde_sim.allocation import fairness
from ccde_sim.allocation.network_region import Region, simplest
from ccde_sim.core.display import html_table
from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import Number, as_integers, number_text, to_fraction, to_positive


class Level(NamedTuple):
    """A step of the paper's chain: λ_n, and the tight set S_n of users at or below it."""

    value: Number
    users: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Allocation:
    """Rates that achieve omniscience, one for each user of `region`.

    Args:
        region: The region of the rates. Checked rates move it to their own sum.
        rates: One for each user, as a list or by name.
        policy: The name that tables and figures show.
        weights: Those of a policy that evens out (rate + offset) / weight.
        offsets: Those of the same policy. Quantizing and repairs follow both.
        order: The users' names, for a policy that prefers some senders to others.
        costs: Those of a policy that seeks the least Σ cost · rate. Repairs spare dear users.
        standard_errors: One for each rate, if the rates are means of random draws.
        samples: The number of those draws, or 0.
        check: Whether to refuse rates that do not achieve omniscience.

    Attributes:
        rates: What each user sends, in the order of `users`.
        standard_errors: One for each rate if they are `sampled`, and otherwise None.

    Examples:
        >>> import ccde_sim as ccde
        >>> mine = Allocation(ccde.RateRegion(ccde.load_source("paper")), [3, 1, 0])
        >>> mine, mine.gini
        (<Allocation custom: 3, 1, 0>, 0.5)
    """

    region: Region
    rates: tuple[Number, ...]
    policy: str = "custom"
    _: KW_ONLY
    weights: tuple[Fraction, ...] | None = None
    offsets: tuple[Fraction, ...] | None = None
    order: tuple[str, ...] | None = None
    costs: tuple[Fraction, ...] | None = None
    standard_errors: tuple[float, ...] | None = None
    samples: int = 0
    check: InitVar[bool] = True

    def __post_init__(self, check: bool) -> None:
        source, rates = self.region.source, self.rates
        if check:
            region = simplest(self.region)
            rates, total = region.read_rates(rates)
            if problem := region.problem(rates):
                raise InputError(f"these rates do not achieve omniscience: {problem}")
            object.__setattr__(self, "region", region.with_sum_rate(total))
            readers = {"weights": to_positive, "offsets": to_fraction, "costs": to_positive}
            for key, read in readers.items():
                if (values := getattr(self, key)) is not None:
                    object.__setattr__(self, key, source.per_user(values, key, read))
        if self.costs is not None and self.order is None:
            cheapest_first = sorted(range(len(self.costs)), key=self.costs.__getitem__)
            object.__setattr__(self, "order", tuple(self.users[user] for user in cheapest_first))
        object.__setattr__(self, "rates", self.region.tidy_rates(rates))

    @property
    def users(self) -> tuple[str, ...]:
        """The users' names, in the order of `rates`."""
        return self.region.users

    @property
    def sum_rate(self) -> Number:
        """The total of the rates."""
        return self.region.total_of(self.rates)

    @property
    def sampled(self) -> bool:
        """Whether the rates only estimate the policy's. They are achievable all the same."""
        return self.samples > 0

    @property
    def label(self) -> str:
        """The policy's name, marked if the rates are sampled."""
        return f"{self.policy} (sampled)" if self.sampled else self.policy

    @cached_property
    def _amounts(self) -> list[int]:
        """Whole numbers in the proportions of the rates."""
        return as_integers(self.rates)[0]

    @property
    def max_rate(self) -> Number:
        """The largest rate."""
        return self.rates[self._amounts.index(max(self._amounts))]

    @property
    def jain(self) -> float:
        """Jain's index, from 1/n up to 1 for equal rates."""
        return fairness.jain_of(self._amounts)

    @property
    def weighted_jain(self) -> float:
        """Jain's index under the policy's own weights."""
        return fairness.jain(self.rates, self.weights)

    @property
    def gini(self) -> float:
        """The Gini coefficient, 0 for equal rates."""
        return fairness.gini_of(self._amounts)

    @property
    def chain(self) -> tuple[Level, ...]:
        """The λ values and tight sets of a lex-optimal allocation. Other policies have none."""
        if self.weights is None or self.region.averaged:
            return ()
        source = self.region.source
        offsets = self.offsets or (Fraction(0),) * len(self.rates)
        heights = [(r + b) / w for r, b, w in zip(self.rates, offsets, self.weights)]
        rising = sorted(range(len(heights)), key=heights.__getitem__)
        levels = []
        for count, (user, above) in enumerate(pairwise(rising), 1):
            gap_in_rate = (heights[above] - heights[user]) * self.weights[above]
            if gap_in_rate > source.tolerance:
                levels.append(Level(heights[user], source.names(rising[:count])))
        return (*levels, Level(heights[rising[-1]], source.names(rising)))

    def rate_texts(self) -> list[str]:
        """The rates for people to read, with standard errors where they are sampled."""
        errors = self.standard_errors or (0,) * len(self.rates)
        return [
            f"{float(rate):.3f} ± {error:.3f}" if error else self.text_of(rate)
            for rate, error in zip(self.rates, errors)
        ]

    def text_of(self, rate: Number) -> str:
        """One `rate` as text for people to read, with no more digits than are known."""
        return self.region.rate_text(rate)

    def _title(self) -> str:
        sampled = f", sampled from {self.samples} orders" if self.sampled else ""
        if self.region.averaged:
            return f"{self.policy}{sampled}, to within {self.region.tolerance:.1g}"
        return self.policy + sampled

    def __repr__(self) -> str:
        return f"<Allocation {self._title()}: {', '.join(self.rate_texts())}>"

    def _repr_html_(self) -> str:
        caption = f"{self._title()}: sum-rate {number_text(self.sum_rate)}, Jain {self.jain:.4f}"
        return html_table(caption, {"user": self.users, "rate": self.rate_texts()})
