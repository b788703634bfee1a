"""The circumstances in which options act, and the warning for one that cannot.

An option lists what it `needs`. To add a circumstance, describe it in `CIRCUMSTANCES`, and say
when it holds in `Situation.circumstances`.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ccde_sim.core.errors import warn
from ccde_sim.core.exact import is_list, to_share
from ccde_sim.core.names import labels_and_values
from ccde_sim.core.option import Option
from ccde_sim.simulator.medium.radio import to_radio
from ccde_sim.simulator.setup.options import RUN_KEYS, Options

if TYPE_CHECKING:
    from ccde_sim.links.channel import Channel

# Each with the words that follow "it needs".
CIRCUMSTANCES = {
    "run": "a simulated run",
    "scheme": "a code or a scheme to be run, and not a protocol",
    "protocol": "a protocol, since a scheme's users never contend",
    "paced protocol": "a protocol that takes a pace",
    "rates": "a policy that chooses rates, which a scheme does not",
    "plan": "rates that are cut into chunks, which they are not for schemes or on a network",
    "open split": "a split that is not a fixed number",
    "code": "a planned code to be sent, which it is not for schemes or on a network",
    "loss": "frames that are lost by chance",
    "repairs": "losses or dying batteries, which call for repairs",
    "links": "links that lose frames",
    "unlisted user": "a user that radios leaves out",
    "duty cycle": "a duty cycle below 1",
    "lifetime": "lifetime = true",
    "policy": "a policy that takes it",
}
_judged = ContextVar("judged", default=False)


@dataclass(frozen=True)
class Situation:
    """What is done with one policy in one setting. Whatever is unknown counts as possible.

    Attributes:
        run: Whether an exchange is simulated.
        protocol: Whether a protocol runs on the devices.
        rates: Whether the policy chooses rates.
        plan: Whether those rates are cut into chunks.
        open_split: Whether the split is left to be chosen.
        links: Whether there are links that lose frames.
        loss: Whether frames are lost by chance.
        mishaps: Whether a battery may die, or a message be tampered with.
        unlisted_user: Whether some user is left with the common radio.
        duty_cycle: Whether some user may send for only a share of the time.
        lifetime: Whether exchanges repeat.
        taken: The options that the policy takes. They act whatever else they need.
    """

    run: bool = True
    protocol: bool = False
    rates: bool = True
    plan: bool = True
    open_split: bool = True
    links: bool = True
    loss: bool = True
    mishaps: bool = True
    unlisted_user: bool = True
    duty_cycle: bool = True
    lifetime: bool = False
    taken: Collection[str] = ()

    def circumstances(self) -> dict[str, bool]:
        """Whether each circumstance holds."""
        return {
            "run": self.run,
            "scheme": self.run and not self.protocol,
            "protocol": self.run and self.protocol,
            "paced protocol": False,  # Only `taken` meets this need, and that of "policy".
            "rates": self.rates,
            "plan": self.plan,
            "open split": self.open_split,
            "code": self.plan and self.run,
            "loss": self.loss,
            "repairs": self.loss or self.links or self.mishaps,
            "links": self.links,
            "unlisted user": self.unlisted_user,
            "duty cycle": self.duty_cycle,
            "lifetime": self.lifetime,
            "policy": False,
        }

    def unmet(self, name: str, option: Option) -> list[str]:
        """The needs of an option that are not met here."""
        if name in self.taken:
            return []
        holds = self.circumstances()
        return [need for need in option.needs if not any(holds[one] for one in need.split(" or "))]


def warn_if_idle(label: str, name: str, option: Option, situations: Iterable[Situation]) -> None:
    """Warn, under `label`, if an option acts in none of the situations."""
    reasons: dict[str, None] = {}
    for situation in situations:
        unmet = situation.unmet(name, option)
        if not unmet:
            return
        reasons[", or ".join(CIRCUMSTANCES[one] for one in unmet[0].split(" or "))] = None
    if reasons:
        warn(f"{label} has no effect here: it needs {'; and '.join(reasons)}")


def leaves_a_user_out(radios: Any, users: int) -> bool:
    """Whether `radios` leaves some user with the common radio."""
    return radios is None or (isinstance(radios, Mapping) and len(radios) < users)


def has_duty_cycle(values: Mapping[str, Any]) -> bool:
    """Whether these options or keys may limit some user's share of the time."""
    if values.get("duty_cycle") is not None:
        return to_share(values["duty_cycle"], "duty_cycle") < 1
    radio, radios = values.get("radio", RUN_KEYS["radio"].default), values.get("radios")
    listed = list(radio) if is_list(radio) and not isinstance(radio, Mapping) else [radio]
    if radios is not None:
        listed += labels_and_values(radios)[1]
    return any(to_radio(one).duty_cycle != 1 for one in listed)


def is_default(value: Any, option: Option) -> bool:
    """Whether a value, which may be an array or a table, is the option's default."""
    return not is_list(value) and bool(value == option.default)


def warn_of_idle_options(
    options: Options,
    channel: "Channel",
    coded: bool = False,
    protocol: bool = False,
    taken: Collection[str] = (),
) -> None:
    """Warn of each argument of `simulate` that cannot affect its run."""
    if _judged.get():
        return
    situation = Situation(
        protocol=protocol,
        taken=taken,
        plan=coded,
        links=not channel.perfect,
        loss=not channel.certain,
        mishaps=options.tamper is not None
        or options.battery_j is not None
        or options.leave_s is not None,
        duty_cycle=bool(options.duty_window_s) and has_duty_cycle(vars(options)),
        unlisted_user=leaves_a_user_out(options.radios, len(channel.loss)),
    )
    if not (protocol or options.know_links):
        warn("know_links has no effect here: a scheme sees the links, and the region sets the plan")
    for name, option in RUN_KEYS.items():
        value = getattr(options, name)
        if value is not option.default and option.needs and not is_default(value, option):
            warn_if_idle(name, name, option, [situation])


@contextmanager
def judged() -> Iterator[None]:
    """Keep `simulate` from warning of options that a sweep or a command has judged already."""
    token = _judged.set(True)
    try:
        yield
    finally:
        _judged.reset(token)
