"""Whether batching, the online objectives and SSOA help, as in Tables 2 and 3 of Baxi et al.

Run as `python -m benchmarks.hall_paper [HALLS]`. Each hall takes about two minutes.
"""

import sys
from statistics import mean

from benchmarks.hall_runs import Hall, fill

NO_ROW = {"row_penalties": [0, 0, 0]}
NO_POWER = {"surplus_penalty": 0, "balance_penalty": 0}
OBJECTIVES = {
    "none": NO_ROW | NO_POWER,
    "power": NO_ROW,
    "row": NO_POWER,
    "both": {},
    "both, α and β swapped": {"surplus_penalty": 1e-3, "balance_penalty": 1e-5},
}
CASES = [
    *(("myopic", 1, objectives) for objectives in OBJECTIVES),
    ("myopic", 10, "none"),
    ("myopic", 10, "both"),
    ("ssoa-limited", 10, "both"),
    ("ssoa", 10, "both"),
]


def main() -> None:
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 5)
    print(f"{'policy':13} batch {'objectives':22} placed  CPU s  stranded, then for each hall")
    for policy, batch, objectives in CASES:
        runs = [fill(Hall(), policy, batch, seed, OBJECTIVES[objectives]) for seed in seeds]
        print(
            f"{policy:13} {batch:5} {objectives:22} {mean(run.placed for run in runs):6.1f}",
            f"{mean(second for run in runs for second in run.seconds):6.2f}",
            f"{mean(run.stranded for run in runs):9.1%} ",
            *(f"{run.stranded:.1%}" for run in runs),
            flush=True,
        )


if __name__ == "__main__":
    main()
