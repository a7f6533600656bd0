from mpbp.arrays import Array, Floats
from mpbp.sampling.costs import Costs
from mpbp.sampling.glauber import Glauber
from mpbp.sampling.tabulate import Tables

REPLICAS: int
GLAUBER_SIZES: tuple[int, int, int, int]

def forward(
    tables: Tables,
    seed: Array,
    imposed: Array | None,
    states: Array,
    log_weights: Floats,
    brackets: Array | None = None,
) -> None: ...
def particle_filter(
    tables: Tables, weights: Costs, seed: Array, normalised: bool, states: Array, parents: Array, trajectory: Array
) -> float: ...
def chain(
    tables: Tables,
    weights: Costs,
    seed: Array,
    state: Array,
    heats: Floats,
    gains: Floats,
    burn: int,
    half: int,
    marginals: Floats,
    draws: Array,
) -> bool: ...
def decoded(states: Array, levels: Floats, values: Floats) -> None: ...
def add_moments(
    values: Floats,
    w: Floats,
    ww: Floats,
    first_anchor: int,
    unit: bool,
    two_levels: tuple[float, float] | None,
    single: Floats,
    pairs: Floats,
    totals: Floats,
) -> None: ...
def add_energy(
    values: Floats, t: int, start: Array, source: Array, J: Floats, w: Floats, by_node: Floats, by_replica: Floats
) -> None: ...
def add_states(
    states: Array, used: int, bins: int, lasting: int, w: Floats, ww: Floats | None, sums: Floats
) -> None: ...
def glauber(
    model: Glauber, seed: Array, planes: int, spins: Array, ups: Array, energies: Array, plain: bool
) -> None: ...
def add_glauber(model: Glauber, spins: Array, used: Array, ups: Array, changes: Array, frustration: Floats) -> None: ...
def filled(array: Floats, seed: Array, normal: bool) -> Floats: ...
