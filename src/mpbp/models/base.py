"""What a model is: the law of one node."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from mpbp.arrays import Array, Floats
from mpbp.bases.chain import Chain
from mpbp.bases.states import StateSpace


@dataclass(frozen=True)
class Parameter:
    """A parameter's default (None: it must be given) and its bounds. Any parameter may differ from node to node."""

    default: float | None = None
    low: float = -np.inf
    high: float = np.inf
    # A yes or no for each node: a single number is the share of nodes, drawn at random, that get a yes.
    flag: bool = False
    # The word "edges" takes the value from each edge of the graph.
    on_edges: bool = False


class Model:
    """Subclass this for a model of your own; docs/models.md has an example.

    Set `states` or `interval`, and write `initial` and either `transition` or `table`. `parameters` maps names to
    defaults; their values are attributes of `self.p`, as is `degree`. The methods get NumPy arrays that broadcast
    against one another.
    """

    states: ClassVar[Sequence[float] | None] = None
    interval: ClassVar[tuple[float, float] | None] = None
    parameters: ClassVar[dict[str, Any]] = {}

    def __init__(self, **values: Any) -> None:
        self.p = SimpleNamespace(**values)

    def initial(self, x: Array) -> Array:
        """The probability, or density, of x at time 0."""
        raise NotImplementedError("the model has no `initial`")

    def transition(self, new: Array, old: Array, field: Array) -> Array:
        """The probability, or density, of `new`, given `old` and field = sum over neighbours of J * signal."""
        raise NotImplementedError("the model has neither `transition` nor `table`")

    def table(self, couplings: Floats) -> Array:
        """In place of `transition`: the probabilities [old, first neighbour, ..., last neighbour, new]."""
        raise NotImplementedError

    def signal(self, neighbour: Array, own: Array) -> Array:
        """What a neighbour adds to the field, per unit of coupling."""
        return neighbour

    def observable(self, x: Array) -> Array:
        """The function of the state that the means, the covariances, the energy and the tilt refer to."""
        return x

    # The rest serves the built-in models.

    _state_names: ClassVar[dict[str, float]] = {}
    _uses_couplings: ClassVar[bool] = True
    _period: ClassVar[float | None] = None
    # Exact samplers, (generator, shape) and (generator, old, field). Without them, the densities above are sampled.
    _draw_initial: Callable[..., Array] | None = None
    _draw: Callable[..., Array] | None = None

    @classmethod
    def _space(cls, size: int, span: tuple[float, float] | None) -> StateSpace:
        states = None if cls.states is None else np.array(cls.states, dtype=float)
        if span is not None:
            return StateSpace.interval(*span, size, states)
        assert states is not None
        return StateSpace.discrete(states)

    def _is_discrete(self) -> bool:
        return self.interval is None

    def _coupling(self, weights: Array) -> Array:
        """The coupling that an edge of this weight has in the field."""
        return weights

    def _exact_chain(self, space: StateSpace, couplings: Floats) -> Chain | None:
        """A chain that needs no basis for the field, if the model has one."""
        return None


def has_table(model: type[Model]) -> bool:
    return model.table is not Model.table


def declared(model: type[Model]) -> dict[str, Parameter]:
    return {name: p if isinstance(p, Parameter) else Parameter(p) for name, p in model.parameters.items()}
