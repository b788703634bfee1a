"""Which senders must not send at once, where the links have margins."""

import numpy as np

# A link matters to spatial reuse if it delivers at least this share of its frames.
_MATTERING_DELIVERY = 0.3


def harmful_pairs(loss: np.ndarray, margin_db: np.ndarray, protection_db: float) -> np.ndarray:
    """By sender and sender: whether one would harm a link of the other that matters.

    It does if it is that link's receiver, or its mean power there is within `protection_db`.
    """
    matters = 1 - loss >= _MATTERING_DELIVERY
    # Whatever its links, a sender may be needed. So its best one always matters.
    others = np.where(np.eye(len(loss), dtype=bool), 1, loss)
    matters |= (others == others.min(axis=1, keepdims=True)) & (others < 1)
    harms = matters.copy()
    np.fill_diagonal(matters, False)
    for sender, receivers in enumerate(matters):
        rival_db = margin_db[:, receivers] + protection_db
        harms[sender] |= (rival_db > margin_db[sender, receivers]).any(axis=1)
    return harms | harms.T
