"""Which states can occur at all. This finds impossible observations exactly, where rounding could not."""

from collections.abc import Sequence

import numpy as np

from mpbp.arrays import Floats, Mask
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.experiment.evidence import projected_likelihood
from mpbp.experiment.problem import Problem
from mpbp.experiment.readings import Observation
from mpbp.models.local import LocalLaw


def own_states(law: LocalLaw, times: int) -> Mask:
    """[t, x]: the states that the node has at all."""
    allowed = np.tile(law.space.atoms == law.model._is_discrete(), (times, 1))
    allowed[0] &= law.initial != 0
    return allowed


def allowed_states(problem: Problem, laws: Sequence[LocalLaw], factors: Floats) -> Mask:
    """[node, t, x], given the reweighting factors[node, t, x]."""
    free = np.array([own_states(law, problem.horizon + 1) for law in laws])
    allowed = free & (factors != 0)
    if not problem.evidence.conditions or _narrow(problem, laws, allowed):
        return allowed
    readings = sorted(problem.evidence.observations, key=lambda reading: reading.t)

    def possible(some: list[Observation]) -> bool:
        return _narrow(problem, laws, _observed(free, some, laws[0].space))

    if possible(readings):
        raise InputError("reweight: it leaves no trajectory with any weight")
    low, high = 0, len(readings)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if possible(readings[:middle]) else (low, middle)
    reason = "given the observations before it" if possible([readings[low]]) else "in this model"
    raise InputError(f"{readings[low].text} is impossible {reason}")


def _observed(free: Mask, readings: list[Observation], space: StateSpace) -> Mask:
    allowed = free.copy()
    for reading in readings:
        allowed[reading.node, reading.t] &= projected_likelihood([reading], space) != 0
    return allowed


def _narrow(problem: Problem, laws: Sequence[LocalLaw], allowed: Mask) -> bool:
    """Strike out states that nothing leads to or that lead nowhere, until none is left. False if a node runs out."""
    if not allowed.any(axis=2).all():
        return False
    if laws[0].space.span is not None:
        return True
    network = problem.network
    neighbours = [network.sources[arcs] for arcs in network.incoming]
    waiting = dict.fromkeys(range(len(network)))
    while waiting:
        node = next(iter(waiting))
        del waiting[node]
        around = allowed[neighbours[node], :-1].swapaxes(0, 1)  # [t, k, s]
        known = {states.tobytes(): states for states in around}
        possible = {key: laws[node].possible(states) for key, states in known.items()}
        steps = [possible[states.tobytes()] for states in around]
        own = allowed[node].copy()
        for t, step in enumerate(steps):
            own[t + 1] &= own[t] @ step
        for t in range(len(steps) - 1, -1, -1):
            own[t] &= steps[t] @ own[t + 1]
        if not own.any(axis=1).all():
            return False
        if (own != allowed[node]).any():
            allowed[node] = own
            waiting.update(dict.fromkeys(neighbours[node].tolist()))
    return True


def node_factors(problem: Problem, laws: Sequence[LocalLaw], values: Floats) -> tuple[Floats, Mask, float]:
    """factors[node, t, x] with the initial law, the states allowed, and the log of the scale taken out of all."""
    space, labels = laws[0].space, problem.network.labels
    scaled = [problem.evidence.factors(node, label, space, values) for node, label in enumerate(labels)]
    factors = np.array([factor for factor, _ in scaled])
    allowed = allowed_states(problem, laws, factors)
    factors[:, 0] *= [law.initial for law in laws]
    return factors * allowed, allowed, sum(log_scale for _, log_scale in scaled)


def no_weight(problem: Problem, doubt: str = "") -> InputError:
    """For evidence that passed the check above and still has no weight."""
    texts = [reading.text for reading in problem.evidence.observations]
    if not texts:
        return InputError(f"the reweighting leaves no trajectory with any weight{doubt}")
    listed = "; ".join(texts[:10]) + ("; ..." if len(texts) > 10 else "")
    return InputError(f"these observations are impossible together{doubt}: {listed}")
