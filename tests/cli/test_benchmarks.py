"""The benchmark's readers and its runner, on made-up instances in the public formats."""

import numpy as np
import pytest

from benchmarks.floor import Setting, play_both
from benchmarks.job_shops import read_job_shops
from benchmarks.public import read_sets
from benchmarks.refute import is_refuted
from benchmarks.runs import ONE_SHOT, REBATCH, Results, Run
from benchmarks.situations import first_plan

FILES = {
    "taillard-flowshop/t.txt": "3\n2\n1 5\n1 1\n5 1\n",
    "taillard-flowshop/best-known.csv": "instance,variant,value\nt,zero-wait,8\nt,UIS,1\nt,NIS blocking,8\n",
    "ruiz-sdst-taillard/s.txt": "2\n2\n2 2\n2 2\n0 3\n9 0\n0 4\n1 0\n",
    "ruiz-sdst-taillard/best-known.csv": "instance,variant,value\ns,setups,10\n",
    "naderi-hybrid-flowshop/h.txt": "2\n2\n2\t1\t\n4\t1\t\n4\t2\t\n",
    "naderi-hybrid-flowshop/best-known.csv": "instance,variant,value\nh,parallel,7\n",
    # The first job returns to machine 1, and the second is quicker on machine 2 once the first has left it.
    "flexible-jobshop/f.txt": "2 2 1.25\n3 1 1 2 1 2 3 1 1 2\n1 2 1 9 2 3\n",
    "flexible-jobshop/best-known.csv": "instance,variant,value\nf,makespan,8\n",
    # Operations 1 and 3 join in operation 0, and operation 2 is a job by itself.
    "birgin-assembly/b.txt": "# Two jobs\n4 2 2\n1 0\n3 0\n1 0 2\n1 0 3\n2 0 1 1 2\n1 1 4\n",
    "birgin-assembly/best-known.csv": "instance,variant,value\nb,makespan,6\n",
}


@pytest.fixture
def instances(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return [*read_sets(tmp_path), *(it for members in read_job_shops(tmp_path, "both").values() for it in members)]


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("solver", [REBATCH, ONE_SHOT])
def test_each_format_is_read_as_the_problem_whose_optimum_is_listed(instances, solver, tmp_path):
    groups = ["zero wait", "blocking", "changeovers", "parallel units", "flexible job shop", "assembly"]
    assert [it.group for it in instances] == groups
    for it in instances:
        run = Run(it.group, it.name, solver, limit=30)

        assert Results(tmp_path / "results").of(run, lambda it=it: first_plan(it.plant)).makespan == it.best_known
        assert Results(tmp_path / "results").of(run, pytest.fail).makespan == it.best_known


def test_operations_that_arcs_connect_are_one_product(instances):
    recipes = [{step.id: step.after for step in it.steps} for it in instances[-1].plant.products]

    assert recipes == [{"O0": ["O1", "O3"], "O1": [], "O3": []}, {"O2": []}]


@pytest.mark.parametrize(("half", "names"), [("tuning", "ac"), ("held-out", "b"), ("both", "abc")])
def test_the_halves_take_turns_by_sorted_name(half, names, tmp_path):
    (folder := tmp_path / "flexible-jobshop").mkdir()
    (folder / "best-known.csv").write_text("instance,variant,value\nb,makespan,8\nc,makespan,8\na,makespan,8\n")
    for name in "abc":
        (folder / f"{name}.txt").write_text(FILES["flexible-jobshop/f.txt"])

    assert [it.name for it in read_job_shops(tmp_path, half)["flexible job shop"]] == [*names]


@pytest.mark.parametrize(("makespan", "refuted"), [(11, True), (12, False)])
def test_a_makespan_is_refuted_only_below_the_optimum(makespan, refuted):
    """The second stage has one unit and 10 minutes of work, and no job reaches it before minute 2."""
    times = np.array([[2, 3, 4], [4, 3, 3]])

    assert is_refuted(times, np.array([2, 1]), makespan) is refuted


@pytest.mark.parametrize(("plant", "batches"), [("Brewery", 10), ("Paint", 19), ("Tablets", 13)])
def test_each_made_up_plant_makes_all_its_batches_through_failures_under_both_policies(plant, batches):
    for score in play_both(Setting(plant, stops="failures", searched=False), seed=0):
        assert (score.finished_batches, score.stops) == (batches, 2)
