"""How policies stand against each other, in one pool or on average over several."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from moorage.replay.compare.runs import Run
from moorage.replay.wording import counted, duration, figure, in_plain_units, ratio_text

# What people use when they have nothing else. A kind's baseline is the first of these that ran.
_USUAL_POLICIES = ("first-fit", "earliest-finish", "fewest-hops")


@dataclass(frozen=True, slots=True, kw_only=True)
class Standing:
    """`value`, `bound`, `ratio` and `saving` are means over the pools; counts are totals."""

    policy: str
    value: float
    bound: float
    ratio: float | None
    saving: float  # by how much the value is better than the baseline's
    best_in: int  # pools in which no policy did better
    placed: int
    rejected: int
    fallbacks: int
    cpu_per_decision_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Standings:
    kind: str
    pools: list[str]
    objective: str
    maximise: bool
    baseline: str
    policies: list[Standing]  # the best first

    def title(self) -> str:
        if len(self.pools) == 1:
            return f"{self.pools[0]} ({self.kind})"
        return f"Mean of {len(self.pools):,} {self.kind} pools"

    def table(self) -> tuple[list[str], list[list[str]]]:
        unit, scale = in_plain_units(self.objective, 1)
        header = ["policy", unit, "bound", "ratio", "gain" if self.maximise else "saving"]
        header += ["best in", "rejected", "fallbacks", "CPU/decision"]
        rows = [
            [
                row.policy,
                figure(row.value * scale),
                figure(row.bound * scale),
                ratio_text(row.ratio),
                "baseline" if row.policy == self.baseline else figure(row.saving * scale),
                f"{row.best_in:,}" if len(self.pools) > 1 else "",
                f"{row.rejected:,}",
                f"{row.fallbacks:,}",
                duration(row.cpu_per_decision_s),
            ]
            for row in self.policies
        ]
        return header, rows

    def verdict(self) -> str:
        best = self.policies[0]
        usual = next(row for row in self.policies if row.policy == self.baseline)
        spared = usual.rejected - best.rejected
        if len(self.policies) == 1:
            return f"Only {best.policy} was run."
        if not self.maximise and spared > 0:
            return f"{best.policy} has {counted(spared, 'rejection')} fewer than {usual.policy}."
        if not any(row.value for row in self.policies):
            return "Every policy ends at 0, so this log cannot rank them."
        if best.saving <= 0:
            return f"No policy does better than {usual.policy}."
        unit, amount = in_plain_units(self.objective, best.saving)
        share = f" ({best.saving / usual.value:.1%})" if usual.value else ""
        each = " a pool" if len(self.pools) > 1 else ""
        change = f"raises {unit} by" if self.maximise else f"cuts {unit} by"
        return f"Against {usual.policy}, {best.policy} {change} {figure(amount)}{each}{share}."


def by_kind(pools: Sequence[Sequence[Run]]) -> list[list[Sequence[Run]]]:
    groups: defaultdict[tuple[str, str], list[Sequence[Run]]] = defaultdict(list)
    for runs in pools:
        groups[runs[0].kind, runs[0].objective].append(runs)
    return list(groups.values())


def rank(pools: Sequence[Sequence[Run]], baseline: str | None = None) -> Standings:
    """`pools` holds, for each pool of one kind, its runs under the same policies in one order."""
    first = pools[0][0]
    names = [run.policy for run in pools[0]]
    baseline = next(name for name in (baseline or "", *_USUAL_POLICIES, names[-1]) if name in names)
    usual_value = fmean(runs[names.index(baseline)].value for runs in pools)
    bests = [min(map(_demerit, runs)) for runs in pools]
    rows = []
    for name, runs in zip(names, zip(*pools, strict=True), strict=True):
        value = fmean(run.value for run in runs)
        ratios = [run.ratio for run in runs if run.ratio is not None]
        decisions = sum(run.decisions for run in runs)
        rows.append(
            Standing(
                policy=name,
                value=value,
                bound=fmean(run.bound for run in runs),
                ratio=fmean(ratios) if ratios else None,
                saving=value - usual_value if first.maximise else usual_value - value,
                best_in=sum(_demerit(run) == best for run, best in zip(runs, bests, strict=True)),
                placed=sum(run.placed for run in runs),
                rejected=sum(run.rejected for run in runs),
                fallbacks=sum(run.fallbacks for run in runs),
                cpu_per_decision_s=sum(run.cpu_s for run in runs) / max(1, decisions),
            )
        )
    rows.sort(key=lambda row: (0 if first.maximise else row.rejected, -row.saving))
    return Standings(
        kind=first.kind,
        pools=[runs[0].pool for runs in pools],
        objective=first.objective,
        maximise=first.maximise,
        baseline=baseline,
        policies=rows,
    )


def _demerit(run: Run) -> tuple[int, float]:
    """A cost is easily lowered by turning work away, so among costs rejections come first."""
    return (0, -run.value) if run.maximise else (run.rejected, run.value)
