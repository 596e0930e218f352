"""CPU time of `moorage replay --out`, against a loop that only parses and rewrites the same file.

Run as `python -m benchmarks.hosts_replay [LOG]`. The target is a ratio of at most 2.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness.daemon import MOORAGE

JSON_LOOP = """
import gzip, json, sys
log, out = sys.argv[1:]
with (gzip.open if log.endswith(".gz") else open)(log, "rt") as lines, open(out, "w") as sink:
    for line in lines:
        sink.write(json.dumps(json.loads(line)) + "\\n")
"""


def cpu_s(*command: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", nargs="?", help="by default, 250,000 generated VMs")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        log, out = options.log or str(Path(folder, "log.jsonl.gz")), str(Path(folder, "out.jsonl"))
        if options.log is None:
            cpu_s(*MOORAGE, "generate", "hosts", "-n", "250000", "--out", log)
        ratios = []
        for _ in range(options.rounds):
            loop_s = cpu_s(sys.executable, "-c", JSON_LOOP, log, out)
            replay_s = cpu_s(*MOORAGE, "replay", log, "--policy", "auto", "--out", out)
            ratios.append(replay_s / loop_s)
            print(f"JSON loop {loop_s:6.2f} s   replay {replay_s:6.2f} s   ratio {ratios[-1]:.2f}")
    print(f"median ratio {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
