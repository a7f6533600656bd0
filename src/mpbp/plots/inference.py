"""Figure 10: an epidemic inferred from tests."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpbp.estimates import FEW_SAMPLES
from mpbp.plots.canvas import Canvas, count_text, describe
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
    size = sampled.summary["effective_sample_size"]
    titles = [
        "Hidden truth, and the tests",
        f"MPBP, given {len(tests)} tests",
        f"Monte Carlo, effective size {size:.0f}",
    ]
    titles += ["Share infected", "Monte Carlo collapses", "Distance from the truth"]
    *maps, share, collapse, distance = canvas.panels("abc;def", titles)
    grids = [
        truth,
        *(run.means.pivot(index="node", columns="t", values="mean").loc[truth.index] for run in (solved, sampled)),
    ]
    for panel, grid, series in zip(maps, grids, ("truth", "MPBP", "Monte Carlo")):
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
        f"Monte Carlo, {len(tests)} tests",
        truth.columns,
        grids[2].mean(),
        fmt=":",
        color=canvas.style["sampler"],
    )
    canvas.over_time(share, "share of the nodes")
    share.legend(loc="upper left")
    share.margins(y=0.05)
    share.set_ylim(0, 1.35 * share.dataLim.y1)

    sizes = [run.summary["effective_sample_size"] for _, run in pairs]
    canvas.draw(collapse, "effective sample size", counts, sizes, fmt="o-", color=canvas.style["sampler"])
    collapse.axhspan(0.7, FEW_SAMPLES, color="0.92", zorder=0)
    collapse.set(
        xlabel="tests",
        ylabel=f"effective size of {count_text(sampled.summary['samples'])} samples",
        yscale="log",
        ylim=(0.7, None),
    )
    hidden = truth.stack()
    for side, series, colour in ((0, "MPBP", "solver"), (1, "Monte Carlo", "sampler")):
        scores = [((pair[side].means.set_index(["node", "t"])["mean"] - hidden) ** 2).mean() for pair in pairs]
        canvas.draw(
            distance,
            series,
            counts,
            scores,
            fmt="o-" if side else ".-",
            mfc="none" if side else None,
            color=canvas.style[colour],
        )
    distance.set(xlabel="tests", ylabel="mean squared error (Brier score)", ylim=(0, 1.15 * distance.dataLim.y1))
    distance.legend()
    canvas.title(
        f"An epidemic on {len(truth)} nodes, inferred from tests; {describe(solved)}", [run for run, _ in pairs]
    )
