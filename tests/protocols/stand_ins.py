"""A device and a random stream that are set by hand, to try one rule of a protocol at a time."""

import math

import numpy as np

from ccde_sim.protocols.notes import pack_numbers
from ccde_sim.simulator.for_protocols.inbox import Received


class Me:
    """The first of 4 users. The file has 2 batches of 10 packets, and a slot lasts 2 s.

    It holds the first packets of each batch. To send is to return what would be sent.
    """

    position = 0
    user_count = 4
    packet_count = 20
    batches = (range(10), range(10, 20))
    slot_s = 2.0
    time_s = 100.0
    ready_in_s = 0
    duty_cycle = 1
    duty_window_s = 0
    links_change = False
    wants = True
    sent = 0
    cap = math.inf
    share = largest_share = None

    def __init__(self, deficits=(0, 0), delivery=(0, 1, 0.5, 0), **others):
        self.deficits = list(deficits)
        self.delivery = None if delivery is None else np.array(delivery, float)
        vars(self).update(others)

    @property
    def lacking(self):
        return sum(self.deficits)

    @property
    def rank(self):
        return self.packet_count - self.lacking

    def lacking_in(self, batch):
        return self.deficits[batch]

    def decoded_in(self, batch):
        return np.arange(10) < 10 - self.deficits[batch]

    def check(self, batch):
        return b"?"

    def innovative_for(self, check, batch):
        """A test's check is simply the answer."""
        return check[0]

    def say(self, note):
        return {"note": note}

    def send(self, **message):
        self.sent += 1
        return message


class Draws:
    """Every uniform draw is `level`, and every exponential one is its mean."""

    def __init__(self, level=0.5):
        self.level = level

    def random(self):
        return self.level

    def uniform(self, low, high):
        return low + self.level * (high - low)

    def integers(self, count):
        return int(self.level * count)

    def exponential(self, mean=1):
        return mean


def heard(sender, *numbers, rest=b"", batch=None, innovative=False, coefficients=None):
    """A message whose note has these numbers. With a `batch`, it has data too."""
    return Received(sender, pack_numbers(numbers) + rest, innovative, batch, coefficients, b"")
