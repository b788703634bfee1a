"""How large a difference can come from rounding errors alone."""

from ccde_sim.scenario.metrics import Metric

# As shares of the mean. The second leaves room for the errors that a long sum of floats gathers.
_OF_SOLVER = 1e-7
_OF_FLOATS = 1e-13
_ABSOLUTE = 1e-15


def noise_beside(mean: float, metric: Metric) -> float:
    """The size up to which a difference, or an interval, counts as none beside a metric's mean."""
    share = _OF_SOLVER if metric.has_solver_noise else _OF_FLOATS
    return share * abs(mean) + _ABSOLUTE
