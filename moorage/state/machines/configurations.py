"""The ways to run a job. All three job forms come down to these."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import fsum
from typing import NamedTuple

from moorage.events.machines import Job, JobChoice, Option, VectorDistribution
from moorage.state.distribution import RandomSize, chances


class Configuration(NamedTuple):
    """A random vector of loads, kept as its entries and the largest of them."""

    choice: JobChoice
    loads: Mapping[str, RandomSize]  # by machine
    peak: RandomSize


def is_related(job: Job) -> bool:
    """Whether the job can run on any machine, in a time that falls with the machine's speed."""
    return job.sizes is None and job.options is None


def is_unsized(job: Job) -> bool:
    return is_related(job) and job.size is None


def on_machine(machine: str, load: RandomSize) -> Configuration:
    return Configuration({"machine": machine}, {machine: load}, load)


def of_option(name: str, option: Option) -> Configuration:
    """Machines that the option never loads are left out."""
    if not isinstance(option, VectorDistribution):
        sure = {machine: RandomSize.of(load) for machine, load in option.items() if load > 0}
        return Configuration({"option": name}, sure, RandomSize.of(max([0.0, *option.values()])))
    vectors = list(zip(option.values, chances(option.weights, option.values), strict=True))
    outcomes = defaultdict(list)
    for vector, chance in vectors:
        for machine, load in vector.items():
            if load > 0 and chance > 0:
                outcomes[machine].append((load, chance))
    loads = {machine: _else_zero(some) for machine, some in outcomes.items()}
    peaks = [(max(vector.values(), default=0.0), chance) for vector, chance in vectors]
    return Configuration({"option": name}, loads, RandomSize.with_outcomes(peaks))


def _else_zero(outcomes: list[tuple[float, float]]) -> RandomSize:
    return RandomSize.with_outcomes([*outcomes, (0.0, 1 - fsum(p for _, p in outcomes))])


def listed(job: Job) -> Sequence[Configuration]:
    """The configurations that a job with `sizes` or `options` spells out."""
    if job.options is not None:
        return [of_option(name, option) for name, option in job.options.items()]
    return [on_machine(name, RandomSize.of(size)) for name, size in (job.sizes or {}).items()]


def named_machines(options: Iterable[Option]) -> Iterable[str]:
    for option in options:
        for vector in option.values if isinstance(option, VectorDistribution) else [option]:
            yield from vector
