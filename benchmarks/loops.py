"""Graphs with loops: the speed and the honesty of the Gibbs sampler, and of the check in every solve."""

from unittest import mock

import numpy as np
from cases import florentine, karate, small_case, thousand_nodes
from measuring import for_seeds, report

import mpbp
from mpbp.accuracy import loops

# The samplers' constants were chosen on cases of seeds below these.
SEEDS = range(1000, 1200)


def gibbs_speed() -> None:
    for case, tolerance in ((karate, 0.005), (florentine, 0.005), (thousand_nodes, 0.02)):
        runs = [
            mpbp.sample(case(), sampler={"tolerance": tolerance}, threads=1, seed=seed).summary
            for seed in range(1, 4 if tolerance < 0.01 else 2)
        ]
        evidence = "{log_evidence:.2f} ± {log_evidence_stderr:.2f}, R-hat {r_hat:.3f}, converged {converged}".format(
            **runs[0]
        )
        report(
            f"Gibbs on `{case.__name__}` to {tolerance}, one core",
            ", ".join(f"{run['seconds']:.1f} s" for run in runs) + f"; log evidence {evidence}",
        )


def gibbs_scores(seed: int) -> tuple[bool, float, float, float]:
    """Whether it converged, and in standard errors: the worst mean, the typical one, and the log evidence."""
    case = small_case(seed)
    exact, run = mpbp.exact(case, threads=1), mpbp.sample(case, sampler={"method": "gibbs"}, threads=1)
    errors = run.means.stderr + exact.error_estimate + 1e-12
    scores, summary = (run.means["mean"] - exact.means["mean"]).abs() / errors, run.summary
    gap = np.inf if summary["log_evidence"] is None else abs(summary["log_evidence"] - exact.summary["log_evidence"])
    return (
        run.converged,
        scores.max(),
        np.sqrt(np.mean(scores[errors > 1e-9] ** 2)),
        gap / ((summary["log_evidence_stderr"] or 0) + 1e-4),
    )


def gibbs_calibration() -> None:
    rows = np.array(for_seeds(gibbs_scores, SEEDS))
    _, worst, typical, evidence = rows[rows[:, 0] > 0].T
    report("Gibbs runs that claim convergence", f"{len(worst)} of {len(rows)}")
    report(
        "Of those, every mean within 5 standard errors",
        f"{np.sum(worst < 5)}; the median rms is {np.nanmedian(typical):.2f}",
    )
    report("Of those, the log evidence within 4 standard errors", f"{np.sum(evidence < 4)}")


def check_outcomes(seed: int) -> list[tuple[float, bool, bool]]:
    """The true error, whether the loops were blamed, and whether anything was; by default, and by sampling alone."""
    case, outcomes = small_case(seed), []
    truth = mpbp.exact(case, threads=1).means["mean"]
    for flops in (loops.FLOPS, 0):
        with mock.patch.object(loops, "FLOPS", flops):
            run = mpbp.solve(case, solver={"bond": 8}, threads=1)
        said = run.summary["warnings"]
        outcomes.append(((run.means["mean"] - truth).abs().max(), any("loops" in text for text in said), bool(said)))
    return outcomes


def loop_check() -> None:
    found = np.transpose(for_seeds(check_outcomes, SEEDS), (1, 2, 0))
    for name, (errors, blamed, warned) in zip(("by default", "if it may not enumerate"), found):
        report(
            f"Errors above 0.02 that get a warning, {name}",
            f"{warned[errors > 0.02].sum():.0f} of {np.sum(errors > 0.02)}",
        )
        report(
            f"Errors below 0.01 that are blamed on loops, {name}",
            f"{blamed[errors < 0.01].sum():.0f} of {np.sum(errors < 0.01)}",
        )
