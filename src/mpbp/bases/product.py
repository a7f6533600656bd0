"""The exact chain of a transition that is linear in exp(-field), such as an infection that nobody passes on."""

import numpy as np

from mpbp.bases.chain import Chain, FieldLaw

# exp(-CERTAIN) is exactly 0.
CERTAIN = 800.0


def product_chain(law: FieldLaw) -> Chain:
    """The basis is (1, somebody transmits). No entry is a difference, so rare infections keep their digits."""
    q, terms = len(law.space), law.couplings[:, None, None] * law.signal  # [k, x, s]
    cores = np.zeros((*terms.shape[:2], 2, q, 2))
    cores[:, :, 0, :, 0], cores[:, :, 0, :, 1], cores[:, :, 1, :, 1] = 1, -np.expm1(-terms), np.exp(-terms)
    spared, hit = np.broadcast_to(law.transition(np.array([0, CERTAIN])), (2, q, q))
    sizes = np.maximum(-np.expm1(-np.cumsum(law.couplings) / 2), 1e-30)
    return Chain(
        [cores[0, :, :1], *cores[1:]],
        np.array([spared, hit - spared]),
        [np.ones(1), *(np.array([1, 0.5]) for _ in sizes)],
        [np.ones(1), *(np.array([1, size]) for size in sizes)],
    )
