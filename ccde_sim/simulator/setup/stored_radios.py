"""Radios in the form that a scenario keeps."""

from dataclasses import fields
from typing import Any

from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import is_list
from ccde_sim.core.stored import per_user, stored_or_text
from ccde_sim.simulator.medium.radio import RADIOS, Radio, to_radio


def stored_radio(value: Any, what: str) -> str | dict[str, Any]:
    """A preset's name, or a table of figures."""
    radio = to_radio(value)
    if radio == RADIOS.get(radio.name):
        return radio.name
    table: dict[str, Any] = {"name": radio.name}
    for field in fields(Radio):
        figure = getattr(radio, field.name)
        # Optional figures at their default are left out, so a new one changes no stored identity.
        unset = field.kw_only and figure == field.default
        if field.name != "name" and not unset:
            table[field.name] = stored_or_text(figure, what)
    return table


def stored_radios(value: Any, what: str) -> Any:
    """A radio for each user, as a list or a table by name."""
    if not is_list(value):
        raise InputError(f"radios must list one for each user, got {shown(value)}; or set radio")
    return per_user(stored_radio)(value, what)
