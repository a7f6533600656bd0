"""Figure 10: an epidemic inferred from tests."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from mpbp.plots.canvas import Canvas, describe
from mpbp.plots.runs import Runs
from mpbp.results import read_table


def inference(canvas: Canvas, experiments: Sequence[Runs]) -> None:
    runs = experiments[0]
    pairs = runs.pairs("sample")
    folders = [Path(folder) for folder in runs.folders["truth"]]
    counts = [len(read_table(folder / "observations.csv")) for folder in folders]
    most = int(np.argmax(counts))
    (solved, sampled), tests = pairs[most], read_table(folders[most] / "observations.csv")
    truth = read_table(folders[most] / "truth.csv").pivot(index="node", columns="t", values="observable")
    # Nodes in the order in which they were first infected.
    truth = truth.iloc[np.argsort(np.argmax(np.c_[truth, np.ones(len(truth))] > 0, axis=1), kind="stable")]
    method = "Gibbs" if sampled.summary["sampler_method"] == "gibbs" else "Direct sampling"
    titles = [
        "Hidden truth, and the tests",
        f"MPBP, given {len(tests)} tests",
        f"{method}, {sampled.summary['samples']:,} samples",
    ]
    titles += ["Share infected", "Largest error of a mean", "With loops, propagation can fail"][
        : 2 + (len(experiments) > 1)
    ]
    panels = canvas.panels("abc;def" if len(experiments) > 1 else "abc;de.", titles)
    maps, share, errors = panels[:3], panels[3], panels[4]
    grids = [
        truth,
        *(run.means.pivot(index="node", columns="t", values="mean").loc[truth.index] for run in (solved, sampled)),
    ]
    for panel, grid, series in zip(maps, grids, ("truth", "MPBP", method)):
        image = panel.imshow(grid, aspect="auto", cmap="Greys", vmin=0, vmax=1, interpolation="nearest")
        cells = grid.stack().reset_index()
        canvas.record(panel, series, x=cells.t, y=cells[0], node=cells.node)
        canvas.over_time(panel, "nodes, by first infection")
    canvas.figure.colorbar(image, ax=maps[2], label="probability infected")
    for series, rows, marker, colour in (
        ("positive", tests.value == 1, "P", "sampler"),
        ("negative", tests.value != 1, "o", "solver"),
    ):
        place = truth.index.get_indexer(tests.node[rows])
        canvas.draw(
            maps[0],
            series,
            tests.t[rows],
            place,
            fmt=marker,
            markersize=5.5,
            mec="white",
            mew=0.5,
            color=canvas.style[colour],
        )
    maps[0].legend(loc="lower left", handletextpad=0)

    fewest = int(np.argmin(counts))
    prior = pairs[fewest][0].means.groupby("t")["mean"].mean()
    canvas.draw(share, "truth", truth.columns, truth.mean(), color=canvas.style["truth"], drawstyle="steps-mid")
    canvas.draw(share, f"MPBP, {counts[fewest]} tests", prior.index, prior, fmt="--", color=canvas.style["solver"])
    canvas.draw(share, f"MPBP, {len(tests)} tests", truth.columns, grids[1].mean(), color=canvas.style["solver"])
    canvas.draw(
        share,
        f"{method}, {len(tests)} tests",
        truth.columns,
        grids[2].mean(),
        fmt=":",
        color=canvas.style["sampler"],
    )
    canvas.over_time(share, "share of the nodes")
    share.legend(loc="upper left")
    share.margins(y=0.05)
    share.set_ylim(0, 1.35 * share.dataLim.y1)

    gaps = [(ours.means["mean"] - theirs.means["mean"]).abs().max() for ours, theirs in pairs]
    colour = canvas.style["sampler"]
    canvas.draw(errors, "sampler, against MPBP", counts, gaps, fmt="o-", color=colour)
    canvas.draw(
        errors,
        "sampler, standard error",
        counts,
        [run.error_estimate for _, run in pairs],
        fmt="o:",
        mfc="none",
        color=colour,
    )
    canvas.draw(
        errors,
        "MPBP, its estimate",
        counts,
        [run.error_estimate for run, _ in pairs],
        fmt=".-",
        color=canvas.style["solver"],
    )
    errors.set(xlabel="tests", ylabel="error", yscale="log")
    errors.set_ylim(errors.dataLim.y0 / 1000, None)
    errors.legend(loc="lower right")
    if len(experiments) > 1:
        _loops(canvas, panels[5], experiments[1])
    canvas.title(
        f"An epidemic on a tree of {len(truth)} nodes, inferred from tests; {describe(solved)}",
        [run for pair in pairs for run in pair],
    )


def _loops(canvas: Canvas, panel: Axes, runs: Runs) -> None:
    solved, sampled = runs.pairs("sample")[-1]
    ours, theirs, summary = solved.means["mean"], sampled.means["mean"], solved.summary
    canvas.draw(
        panel, "means with loops", theirs, ours, legend=False, fmt=".", markersize=3, color=canvas.style["solver"]
    )
    panel.axline((0, 0), slope=1, color="grey", linewidth=0.6, zorder=0)
    found = (
        "not checked"
        if summary["loop_error"] is None
        else f"{summary['loop_error']:.2f}" + ", with a warning" * bool(summary["warnings"])
    )
    lines = (
        f"{summary['graph']['nodes']} nodes, {summary['graph']['edges']} edges",
        f"largest difference {(ours - theirs).abs().max():.2f}",
        f"its own check: {found}",
    )
    panel.text(0.03, 0.98, "\n".join(lines), transform=panel.transAxes, va="top", fontsize=8)
    panel.set(xlabel="Gibbs: probability infected", ylabel="MPBP")
