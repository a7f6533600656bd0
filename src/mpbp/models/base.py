"""What a model is: the law of one node."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from mpbp.arrays import Array, Floats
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
    fixed_in_time: bool = False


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

    # The rest is optional, and is all that the built-in models use besides.

    # Words that observations may use for states, in capitals.
    state_names: ClassVar[dict[str, float]] = {}
    # The two ends of `interval` are the same state, this far apart.
    state_period: ClassVar[float | None] = None
    # The transition is linear in exp(-field), and no field is negative. It then needs no basis.
    product_form: ClassVar[bool] = False
    # A step that can happen at some field can happen at the least or the greatest. This exposes impossible evidence.
    monotone_in_field: ClassVar[bool] = False
    # A node that has never left this state was never infected. With it, results have the table `infections`.
    susceptible_state: ClassVar[float | None] = None
    needs_edge_values: ClassVar[bool] = True
    # Exact samplers, (generator, shape) and (generator, old, field). Without them, the densities above are sampled.
    draw_initial: Callable[..., Array] | None = None
    draw_next: Callable[..., Array] | None = None

    def _mpbp_field(self, couplings: Any, x: Array) -> Array | None:
        """A short cut to the fields of the states x[node, replica], from the sparse matrix of the couplings.

        The prefix keeps it apart from the private methods of users' models.
        """
        return None

    def has_discrete_state(self) -> bool:
        """With both `states` and `interval`, which of the two this node takes."""
        return self.interval is None

    def edge_coupling(self, values: Array) -> Array:
        """The coupling that an edge of this value has in the field."""
        return values

    def check_parameters(self) -> None:
        """Raise InputError for values that are within their bounds and do not go together."""


def state_space(model: type[Model], size: int = 0, span: tuple[float, float] | None = None) -> StateSpace:
    """The model's states; a continuous one on `size` points over `span`."""
    states = None if model.states is None else np.array(model.states, dtype=float)
    if span is None:
        assert states is not None
        return StateSpace.discrete(states)
    if model.state_period:
        return StateSpace.circle(size, *span)
    return StateSpace.interval(*span, size, states) if span == model.interval else StateSpace.line(*span, size)


def has_table(model: type[Model]) -> bool:
    return model.table is not Model.table


def declared(model: type[Model]) -> dict[str, Parameter]:
    return {name: p if isinstance(p, Parameter) else Parameter(p) for name, p in model.parameters.items()}
