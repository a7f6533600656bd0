"""The solver on the authors' stored instances, if they lie beside the checkout."""

import numpy as np
import pandas as pd
from measuring import REFERENCE, report

import mpbp


def trees() -> None:
    model = {"kind": "ising", "beta": 0.5, "h": 0.1, "m0": 0.7}
    for name, solver in (("tree_10", {}), ("tree_10", {"basis": "fourier", "modes": 100}), ("tree_100", {})):
        graph = {"file": REFERENCE / f"{name}_edges.csv", "directed": name == "tree_10"}
        table = pd.read_csv(REFERENCE / f"{name}_means.csv")
        ours = mpbp.solve(graph=graph, model=model, horizon=10, solver=solver).means["mean"]
        errors = [(means - table.reference).abs().max() for means in (ours, table.authors)]
        report(f"`{name}`, {solver.get('basis', 'adapted')}: largest error", "{:.0e}; theirs {:.1e}".format(*errors))


def karate() -> None:
    model = {"kind": "sis", "transmission": 0.1, "recovery": 0.05, "initial": [0]}
    ours = mpbp.solve(
        graph={"file": REFERENCE / "karate_edges.csv"}, model=model, horizon=50, solver={"bond": 10, "check": False}
    )
    table = pd.read_csv(REFERENCE / "karate_sis_means.csv")
    gaps = [(means - table.authors_monte_carlo).abs().mean() for means in (ours.means["mean"], table.authors)]
    report("Karate-club SIS: mean distance from Monte Carlo", "{:.4f}; theirs {:.4f}".format(*gaps))


def large_deviations() -> None:
    table = pd.read_csv(REFERENCE / "regular_3_large_deviations.csv")
    graph, model = {"kind": "infinite_regular", "degree": 3, "couplings": 0.6}, {"kind": "ising", "beta": 1, "m0": 0.1}
    runs = mpbp.scan_tilt(graph=graph, model=model, horizon=10, solver={"bond": 25}, tilts=table.tilt)
    means = np.abs([run.means["mean"] for run in runs] - table.filter(like="mean_t").to_numpy()).max()
    energies = (table.free_energy - [run.free_energy for run in runs]).abs().max()
    report("3-regular large deviations: largest difference", f"means {means:.1e}, free energy {energies:.1e}")


def against_the_authors() -> None:
    if not REFERENCE.exists():
        report("The authors' instances", f"skipped: {REFERENCE} is absent")
        return
    trees()
    karate()
    large_deviations()
