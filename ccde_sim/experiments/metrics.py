"""What a sweep measures in each trial, and how each quantity is labelled."""

RATE_METRICS = {
    "sum_rate": "Sum-rate (packets)",
    "jain": "Jain's index of rates",
    "weighted_jain": "Weighted Jain's index",
    "gini": "Gini coefficient of rates",
    "max_rate": "Largest rate (packets)",
    "min_sum_rate": "Minimum sum-rate (packets)",
    "bound_ratio": "Minimum sum-rate / bound",
    "sampled": "Share with sampled rates",
    "split_used": "Split (chunks a packet)",
    "rounding": "Largest rounding (packets)",
    "planned_rate": "Planned traffic (packets)",
    "planned_jain": "Jain's index of chunks",
}
SIMULATED_METRICS = {
    "omniscient": "Share reaching omniscience",
    "energy_j": "Total energy (J)",
    "max_energy_j": "Largest user energy (J)",
    "energy_jain": "Jain's index of energy",
    "duration_s": "Completion time (s)",
    "extra_chunks": "Extra chunks",
    "extra_percent": "Extra chunks (% of plan)",
    "repair_rounds": "Repair rounds",
    "repair_rate": "Repair traffic (packets)",
    "repair_j": "Energy in repairs (J)",
}
LIFETIME_METRICS = {
    "lifetime": "Lifetime (exchanges)",
    "outlasted": "Share outlasting max_exchanges",
}
METRICS = RATE_METRICS | SIMULATED_METRICS | LIFETIME_METRICS
PROPORTIONS = ("sampled", "omniscient", "outlasted")
COUNTS = ("split_used", "extra_chunks", "repair_rounds", "lifetime")


def measured(simulate: bool, lifetime: bool) -> list[str]:
    """The metrics that a sweep of this kind has."""
    return [
        *RATE_METRICS,
        *(SIMULATED_METRICS if simulate else ()),
        *(LIFETIME_METRICS if lifetime else ()),
    ]
