"""Reception by signal strength, against the results that ns-3 gave on a random layout."""

import numpy as np
import pytest

from validation import layouts
from validation.layouts import Errors
from validation.programs import Counts


def errors_at_saturation(radio, rule):
    delivery, ns3 = layouts.stored(radio)
    layout = layouts.random_layout(len(delivery))
    return Errors.between(layouts.ours(layout, radio, None, delivery, rule), ns3, delivery)


@pytest.mark.parametrize("radio", ["wifi", "cc2420"])
def test_signal_strength_agrees_with_ns3(radio):
    """`make validate` runs all the layouts and loads."""
    assert errors_at_saturation(radio, "signal").misses == []


def test_the_layout_needs_signal_strength():
    assert errors_at_saturation("wifi", "none").misses == list(Errors._fields)


def test_the_errors_leave_out_pairs_that_are_hardly_links():
    ns3 = Counts(np.array([100, 100]), np.array([1, 2]), np.array([[0, 80], [0, 0]]))
    ours = Counts(np.array([100, 50]), np.array([1.5, 2.1]), np.array([[0, 74], [2, 0]]))
    errors = Errors.between(ours, ns3, delivery=np.array([[0, 0.9], [0.05, 0]]))
    assert errors == pytest.approx((-0.05, 0.05, 0.2, 0.06))
    assert errors.misses == ["mean_time", "link"]
