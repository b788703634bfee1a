"""The logarithm of a bit's chance to survive, by the ratio of signal to interference and noise."""

import math

import numpy as np

_K = np.arange(2, 17)
_OQPSK_WEIGHTS = np.array([(-1) ** k * math.comb(16, k) / 30 for k in _K.tolist()])
_OQPSK_RATES = 20 * (1 / _K - 1)


def _oqpsk(sinr: np.ndarray) -> np.ndarray:
    """The bit error rate of IEEE 802.15.4-2006, E.4.1.7, which ns-3 uses too."""
    return np.log1p(-np.exp(sinr[:, None] * _OQPSK_RATES) @ _OQPSK_WEIGHTS)


def _ofdm(sinr: np.ndarray) -> np.ndarray:
    """A fit to ns-3's table for 802.11a at 6 Mb/s. At worst, a bit is about as good as a guess."""
    return -np.exp(np.minimum(math.log(0.7), -8.85 - 3.1 * 10 * np.log10(sinr)))


LOG_SURVIVAL = {"ofdm": _ofdm, "oqpsk": _oqpsk}
