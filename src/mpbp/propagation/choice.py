"""Which solver serves a graph, and what memory it needs."""

from mpbp.errors import InputError
from mpbp.experiment import limits
from mpbp.experiment.dynamics import Dynamics
from mpbp.experiment.settings import SolverSettings
from mpbp.graphs.laws import is_constant
from mpbp.graphs.network import Network
from mpbp.propagation.draws import REPLICAS, nodes_per_replica
from mpbp.propagation.driver import Solver
from mpbp.propagation.finite import FiniteSolver
from mpbp.propagation.population import PopulationSolver
from mpbp.propagation.regular import RegularSolver


def solver_for(dynamics: Dynamics) -> type[Solver]:
    graph = dynamics.graph
    if isinstance(graph, Network):
        return FiniteSolver
    disordered = (
        len(graph.degrees) > len(graph.laws) or not all(map(is_constant, graph.laws)) or dynamics.parameters.laws
    )
    if disordered and graph.is_bipartite:
        raise InputError("graph: solve takes a bipartite graph without random couplings or parameters; use mpbp sample")
    return PopulationSolver if disordered else RegularSolver


def memory_needed(dynamics: Dynamics, settings: SolverSettings, anchors: int, states: int, threads: int) -> float:
    graph, times = dynamics.graph, dynamics.horizon + 1
    bond = min(settings.bond or 20, 20) if settings.tolerance else settings.bond
    if isinstance(graph, Network):
        nodes, arcs = len(graph), len(graph.sources)
        tables = limits.table_bytes(nodes, arcs, times, anchors, states)
    else:
        single = solver_for(dynamics) is RegularSolver
        nodes = 1 if single else REPLICAS * nodes_per_replica(settings.population, graph)
        arcs, tables = int(nodes * graph.mean_degree), times * (anchors + states) * (200.0 + 8 * nodes)
    if dynamics.periodic:  # a node's own factor has the square of the states as its bond
        tables += 500.0 * threads * (times - 1) * states**5
    return tables + limits.solver_bytes(
        arcs, int(graph.degrees.max()), max(times, 8), bond, states, min(threads, nodes)
    )
