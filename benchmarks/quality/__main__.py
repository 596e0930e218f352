"""A policy's cost against that of the best plain rule, on the reporting families and seeds.

Run as `python -m benchmarks.quality [KIND]...`. A cost is the objective over its bound, or the
inverse where more is better. The target is a mean ratio of at most 1.01 on every family.
"""

import argparse
from statistics import fmean, stdev

from benchmarks.quality.suites import SUITES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(SUITES))
    parser.add_argument("--policy", default="auto")
    parser.add_argument("--seeds", type=int, help="how many; each kind has its own default")
    options = parser.parse_args()
    print(f"{'family':42}{options.policy:>8}  {'best plain rule':22}ratio ± deviation, worst")
    for kind in options.kinds or SUITES:
        suite = SUITES[kind]
        for family in (family for family in suite.families if not family.for_fitting):
            own = suite.costs(family, options.policy, options.seeds)
            plain = {rule: suite.costs(family, rule, options.seeds) for rule in suite.plain_rules}
            best = min(plain, key=lambda rule: fmean(plain[rule]))
            ratios = [a / b for a, b in zip(own, plain[best], strict=True)]
            spread = stdev(ratios) if len(ratios) > 1 else 0.0
            name = f"{kind}: {family.name}"
            print(
                f"{name:42}{fmean(own):8.3f}  {best:16}{fmean(plain[best]):.3f}",
                f"{fmean(ratios):.3f} ± {spread:.3f}, {max(ratios):.3f}",
                "MISSED" * (fmean(ratios) > 1.01),
                flush=True,
            )


if __name__ == "__main__":
    main()
