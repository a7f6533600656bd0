import mpbp
from mpbp.plots.steady import bethe_magnetization


def test_the_estimate_covers_an_error_that_two_bonds_share():
    graph, model = (
        {"kind": "infinite_regular", "degree": 4, "couplings": 1.0},
        {"kind": "ising", "beta": 0.4, "m0": 0.3},
    )
    result = mpbp.solve({"graph": graph, "model": model, "horizon": "steady", "solver": {"bond": 20}})
    assert (
        abs(result.means["mean"][0] - bethe_magnetization(result.summary["experiment"])) < result.error_estimate < 1e-3
    )
