"""The update of one node: the paper's Appendix B. It knows no physics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mpbp.arrays import Floats, Mask
from mpbp.bases.chain import Chain
from mpbp.bases.states import StateSpace
from mpbp.trains import kernel
from mpbp.trains.train import Norm, Rounding, Train


@dataclass(frozen=True)
class Site:
    """All that the solver knows of a node.

    `factors[t, x]` is the initial law times the reweighting. `allowed[t, x]` and `neighbours[k][t, s]` mark the
    states that can occur: no bond is spent on the others.
    """

    space: StateSpace
    chain: Chain
    factors: Floats
    allowed: Mask
    neighbours: Sequence[Mask]

    def own_factor(self, times: int) -> Train:
        """Phi[x, c]: the bond carries the next state. At the last time only the constant function is read."""
        q, width = len(self.space), len(self.chain.transition)
        steps = self.factors[: times - 1, :, None, None] * self.chain.transition.transpose(1, 0, 2)  # [t, x, c, x']
        middle = np.zeros((times - 2, q, q, width, q))
        last = np.zeros((q, q, width))
        states = np.arange(q)
        middle[:, states, states] = steps[1:]
        last[states, states, 0] = self.factors[times - 1]
        bonds = np.full(times + 1, q, dtype=np.intp)
        bonds[0] = bonds[-1] = 1
        return Train(np.concatenate([steps[0].ravel(), middle.ravel(), last.ravel()]), bonds, q, width)


class Norms:
    """How each train of a node is weighed when it is rounded.

    A density in x is rounded in the basis `space.mix`; a train conditioned on a state is weighed by that state's measure.
    """

    keeps_rights = False

    def __init__(self, site: Site, times: int) -> None:
        self.site, self.root = site, np.sqrt(site.space.measure)
        self.own = site.allowed[:times, :, None] * 1.0
        self.given = self.own * self.root[:, None]

    def left(self, cut: int) -> Norm:
        weights = self.given * self.site.chain.left_weights[cut]
        weights[-1, :, 1:] = 0
        return Norm(weights)

    def right(self, cut: int) -> Norm:
        return Norm(self.own * self.site.chain.right_weights[cut], self.site.space.mix, self.site.space.unmix)

    def message(self, k: int) -> Norm:
        weights = self.own * (self.site.neighbours[k][: len(self.own), None] * self.root)
        return Norm(weights, self.site.space.mix, self.site.space.unmix)


@dataclass
class Update:
    """Trains of one update, by neighbour or by cut. Messages have cores [left, x_i, x_k, right]."""

    messages: dict[int, Train] = field(default_factory=dict)
    lefts: list[Train] = field(default_factory=list)
    rights: dict[int, Train] = field(default_factory=dict)
    discarded: float = 0.0


def update_node(
    norms: Norms, incoming: Sequence[Train], wanted: range, rounding: Rounding, seed: int, lefts: Sequence[Train] = ()
) -> Update:
    """The messages to the neighbours in `wanted`, from incoming[k] with cores [left, x_i, x_k, right].

    L_k is the law of the field of the first k neighbours given x_i, and R_k is Phi with the other neighbours summed
    out. The chain's core W_k[a, s, c] joins the field before neighbour k, its state, and the field after it.
    `lefts` may bring the L_k of an earlier call.
    """
    site, times = norms.site, len(norms.own)
    cores = site.chain.cores
    update = Update(lefts=list(lefts) or [Train.product(norms.own)])

    def combine(first: Train, second: Train, tensor: Floats, norm: Norm, place: int) -> Train:
        # The sketch is seeded by its place, so that neither threads nor the order of work change a digit.
        place_seed = (seed + place * 0xD1342543DE82EF95) % 2**64
        train, discarded = _rounded(first, second, np.ascontiguousarray(tensor), norm, rounding, place_seed)
        update.discarded = max(update.discarded, discarded)
        return train

    for k in range(len(update.lefts) - 1, wanted[-1]):
        update.lefts.append(combine(update.lefts[k], incoming[k], cores[k], norms.left(k + 1), 3 * k))
    right = site.own_factor(times)
    for k in range(len(cores) - 1, wanted[0] - 1, -1):
        if k in wanted:
            tensor = cores[k].transpose(0, 1, 3, 2)  # [x, a, c, s]
            update.messages[k] = combine(update.lefts[k], right, tensor, norms.message(k), 3 * k + 1)
        if k > wanted[0]:
            tensor = cores[k].transpose(0, 3, 2, 1)  # [x, c, s, a]
            right = combine(right, incoming[k], tensor, norms.right(k), 3 * k + 2)
            if norms.keeps_rights:
                update.rights[k] = right
    return update


def _rounded(first: Train, second: Train, tensor: Floats, norm: Norm, rounding: Rounding, seed: int) -> tuple[Train, float]:
    """`combine`. Under a threshold, start near the bonds that come in and grow: the cost follows the sketch's size."""
    bond = max(first.bond, second.bond, 4) + 1 if rounding.threshold else rounding.bond
    while True:
        trial = rounding if bond >= rounding.bond else Rounding(bond, rounding.threshold).filled(rounding.bond)
        train, discarded = kernel.combine(first, second, tensor, norm, trial, seed)
        if trial.bond == rounding.bond or discarded <= rounding.threshold:
            return train, discarded
        bond = trial.bond + max(1, trial.bond // 4)


def damped(new: Train, old: Train, damping: float, norm: Norm, rounding: Rounding, seed: int) -> Train:
    """(1 - damping) new + damping old, rounded."""
    mixture = new.scaled(np.log1p(-damping)) + old.scaled(np.log(damping))
    one, identity = Train.product(np.ones((len(new), new.states, 1))), np.eye(new.width)[None, :, None]
    return kernel.combine(mixture, one, identity, norm, rounding, seed)[0]


def node_seed(*place: int) -> int:
    return int(np.random.SeedSequence(place).generate_state(1, np.uint64)[0])


def blank_message(space: StateSpace, sender: Mask) -> Train:
    """A sender that ignores the receiver and takes its allowed states at random. Cores [left, receiver, sender, right]."""
    law = sender * space.measure
    law /= law.sum(axis=1, keepdims=True)
    return Train.product(np.repeat(law[:, None], len(space), axis=1))
