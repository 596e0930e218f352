"""`moorage plan`."""

from collections.abc import Mapping
from contextlib import nullcontext

import click

from moorage.cli import options
from moorage.cli.console import note, progress
from moorage.cli.output import is_stdout, is_terminal, open_output
from moorage.cli.summary import print_summary
from moorage.replay.files import FileError, name_of, read_blocks
from moorage.replay.plan.follow import following
from moorage.replay.plan.solve import PoolPlan, check_algorithm_exists, solve
from moorage.replay.plan.survey import Workload, survey
from moorage.replay.run import WholeBlocks, decide_blocks, rare_collections
from moorage.replay.summary import Tally
from moorage.replay.wording import counted
from moorage.solvers.offline import UnplannableError


@click.command()
@click.argument("log")
@click.option(
    "--algorithm", metavar="NAME", help="Use this algorithm in every pool whose kind has it."
)
@options.decisions_out
@options.as_json
@options.strict
@options.encoding
def plan(
    log: str,
    algorithm: str | None,
    out: str | None,
    as_json: bool,
    strict: bool,
    encoding: str | None,
) -> None:
    """Decide a log with hindsight, by an offline algorithm.

    The decisions are an ordinary decision log, and the ledgers verify each one.
    """
    try:
        if algorithm is not None:
            check_algorithm_exists(algorithm)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--algorithm") from None
    with nullcontext() if out is None else open_output(out, [log]) as sink, rare_collections():
        with progress("Reading") as advance:
            source = WholeBlocks(read_blocks(log, encoding=encoding, on_progress=advance))
            blocks = list(source)
            workloads = survey(record for block in blocks for _, record in block)
        plans = _solve_all(name_of(log), workloads, algorithm)
        engine, followers = following(plans)
        tally = Tally(engine)
        with progress("Verifying", quiet=is_terminal(out)) as advance:
            for done, block in enumerate(blocks):
                advance(done / len(blocks))
                decide_blocks([block], engine.submit, tally, sink)
            summary = tally.summary()
    for pool in summary.pools:
        if follower := followers.get(pool.pool):
            pool.figures = dict(follower.pool_plan.figures)
            if follower.deviations:
                strayed = counted(follower.deviations, "arrival")
                note(f"Warning: in {pool.pool!r}, {strayed} did not fit as planned")
    try:
        print_summary(summary, as_json=as_json, err=is_stdout(out), strict=strict)
    finally:
        source.raise_if_cut_off()


def _solve_all(
    log_name: str, workloads: Mapping[int, Workload], algorithm: str | None
) -> dict[int, PoolPlan]:
    plans = {}
    with progress("Planning") as advance:
        for done, (offset, workload) in enumerate(workloads.items(), 1):
            pool = workload.pool.name
            try:
                plans[offset] = solve(workload, algorithm)
            except UnplannableError as error:
                if algorithm in workload.pool.kind.solvers.planners:
                    raise FileError(log_name, f"in pool {pool!r}, {error}") from None
                note(f"Warning: {pool!r} is decided online, because {error}")
            if offset in plans and workload.late_changes:
                note(
                    f"Warning: {pool!r} is planned as it stood at its first arrival, without "
                    f"{counted(workload.late_changes, 'later change')}"
                )
            advance(done / len(workloads))
    if algorithm and plans and all(plan.algorithm != algorithm for plan in plans.values()):
        note(f"Warning: no pool in the log is of a kind that has the algorithm {algorithm!r}")
    return plans
