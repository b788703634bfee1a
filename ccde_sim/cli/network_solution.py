"""What `ccde solve` and `ccde check` print of a network."""

from typing import Any

from ccde_sim.allocation.network_region import NetworkRegion
from ccde_sim.core.errors import braces


def facts(region: NetworkRegion) -> dict[str, Any]:
    """The region's figures, by their titles."""
    return {
        "Links": repr(region.links).partition(", ")[2].removesuffix(">"),
        **({"Helpers": braces(region.helpers)} if region.helpers else {}),
        "Minimum sum-rate": f"{float(region.min_sum_rate):.7g}",
        "Budget": f"{float(region.sum_rate):.7g}",
    }


def as_json(region: NetworkRegion) -> dict[str, Any]:
    """The region's part of `ccde solve --json`."""
    return {
        "tolerance": region.tolerance,
        "helpers": region.helpers,
        "bottlenecks": [cut._asdict() for cut in region.bottlenecks],
    }


def print_bottlenecks(region: NetworkRegion) -> None:
    """The cuts that bind the least total."""
    print("Cuts that bind the minimum sum-rate:")
    for cut in region.bottlenecks:
        print(f"  {cut}")
