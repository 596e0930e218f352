"""`auto` learns from observations how far jobs outrun their stated sizes."""

from random import Random
from statistics import fmean

from moorage.solvers.machines.overruns import Overruns
from tests.machines.logs import event, farm, job
from tests.support.contract import check_contract, started


def log(seed):
    """Every job claims to be sure, and one in ten takes ten times as long."""
    rng, events = Random(seed), [farm([8, 8, 1, 1, 1, 1])]
    for n in range(60):
        real = 100 if rng.random() < 0.1 else 10
        events += [job(n, size=10), event("observe", id=str(n), size=real)]
    return events


def mean_makespan():
    return fmean(started(*log(seed)).status("p").value for seed in range(20))


def test_learning_of_overruns_lowers_the_makespan(monkeypatch):
    learning = mean_makespan()
    monkeypatch.setattr(Overruns, "note", lambda *_: None)
    assert learning < 0.95 * mean_makespan()


def test_what_was_learnt_survives_restarts():
    check_contract(log(0))
