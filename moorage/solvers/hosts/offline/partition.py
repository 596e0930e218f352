"""The harmonic partition: another algorithm, run apart on each class of size.

Buchbinder et al., Online Virtual Machine Allocation with Predictions, Algorithm 8. With six
classes it brings the factor on OPT to 4.25 over covering and 1.7 over density (Corollary B.2).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from moorage.solvers.hosts.offline.intervals import Algorithm, Interval
from moorage.solvers.hosts.weights import HOST, harmonic_class

SIZE_CLASSES = 6


def partition(algorithm: Algorithm, intervals: Sequence[Interval]) -> Iterator[Sequence[Interval]]:
    classes: defaultdict[int, list[Interval]] = defaultdict(list)
    for interval in intervals:
        j = harmonic_class(interval.weight, SIZE_CLASSES)
        # A host takes exactly j of class j, so their sizes may as well be uniform.
        classes[j].append(interval._replace(weight=HOST // j) if j < SIZE_CLASSES else interval)
    for members in classes.values():
        yield from algorithm(members)
