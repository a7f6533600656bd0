"""No stale result passes as current."""

import random
import shutil

import pytest
from running import STUDY, rules_in, run, started, tables, write_study
from test_plan import plan

SAMPLE = "results/runs/mine/sample"


def test_an_edit_reaches_the_shards_past_a_stopped_run(tmp_path):
    write_study(tmp_path, shards=2)
    run(tmp_path, SAMPLE, *STUDY)
    before = tables(tmp_path / SAMPLE)
    write_study(tmp_path, coupling=-1, shards=2)
    assert rules_in(run(tmp_path, SAMPLE, *STUDY, "--until", "sharded_experiment")) == ["sharded_experiment"]
    shutil.rmtree(tmp_path / ".snakemake")  # nor does it take Snakemake's records
    assert rules_in(run(tmp_path, SAMPLE, *STUDY)) == ["merge", "shard", "shard"]
    assert tables(tmp_path / SAMPLE) != before


def test_an_edit_changes_the_stamp_of_every_job_after_it():
    before, after = plan(), plan(experiments={"epidemic": {"graph": {"nodes": 81}}})
    for kind, jobs in after.jobs.items():
        for name, job in jobs.items():
            follows = name.startswith("epidemic/") or name in ("figures/figure10", "all")
            assert (job.stamp != before.jobs[kind][name].stamp) == follows, name


def test_a_studys_files_are_watched(tmp_path):
    def stamps(coupling):
        write_study(tmp_path, coupling)
        study = "{study: {experiment: {graph: {file: edges.csv}}}}"
        (tmp_path / "study.yaml").write_text(f"figures: {{speed: {study}}}")
        jobs = plan(tmp_path / "study.yaml").jobs
        return {jobs["study"]["speed"].stamp, jobs["figure"]["timings/speed"].stamp}

    assert not stamps(1) & stamps(-1)


def stop_early(folder, draw):
    if draw.random() < 0.4:
        run(folder, "experiments", *STUDY, "--until", draw.choice(["solve", "shard", "merge"]))
        return
    with started(folder, "experiments", *STUDY) as controller:
        events = (line for line in controller.stderr if line.startswith(("Finished jobid", "localrule")))
        for _ in range(draw.randint(1, 7)):
            next(events, None)


@pytest.mark.parametrize("seed", [1])
def test_after_any_edits_stops_and_kills_one_run_gives_what_a_clean_one_does(tmp_path, seed):
    # Two values of each, so that edits also go back to what an old record says.
    choices = {"coupling": [1, -1], "seed": [1, 2], "shards": [2, 1], "solver": [{"bond": 4}, {"bond": 1}]}
    draw, folder, state = random.Random(seed), tmp_path / "used", {key: pair[0] for key, pair in choices.items()}
    write_study(folder, **state)
    run(folder, "experiments", *STUDY)
    for _ in range(4):
        key = draw.choice(["coupling", *choices])
        state[key] = next(value for value in choices[key] if value != state[key])
        write_study(folder, **state)
        stop_early(folder, draw)
    run(folder, "experiments", *STUDY)
    write_study(tmp_path / "clean", **state)
    run(tmp_path / "clean", "experiments", *STUDY)
    assert tables(folder / "results") == tables(tmp_path / "clean/results")
