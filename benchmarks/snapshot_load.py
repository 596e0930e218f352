"""CPU time of loading a snapshot of a million VMs, against an earlier release.

Run as `python -m benchmarks.snapshot_load PYTHON`, where that Python has the earlier release
installed, with its compiled index. The target is a ratio of at most 0.33 to commit f504e58.
Both load the same state, in their own format, with the cycle collector off as a daemon has it.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile

START = """
import gc, os, sys, time
from pathlib import Path
from moorage import Engine
gc.disable()
engine = Engine()
engine.submit({"type": "pool", "pool": "p", "kind": "hosts", "host": {"cpu": 32, "memory": 128}})
"""
# The VMs are those of `kafka_recovery`.
FILL = """
for n in range(int(sys.argv[1])):
    size = {"cpu": 1 + n % 4, "memory": 2 + n % 13}
    fields = {"time": n, "resources": size, "lifetime": 10**6 + 997 * (n % 1000)}
    engine.submit({"type": "vm", "pool": "p", "id": f"vm{n}", **fields})
Path("earlier").write_bytes(engine.snapshot())
"""
CONVERT = 'Path("present").write_bytes(engine.restore(Path("earlier").read_bytes()).snapshot())'
LOAD = """
snapshot, start_s = Path(sys.argv[1]).read_bytes(), time.process_time()
engine.restore(snapshot)
decision = engine.submit({"type": "vm", "pool": "p", "id": "next", "resources": {"cpu": 1}})
assert (decision.status, decision.policy) == ("placed", "auto")
print(time.process_time() - start_s, len(snapshot) / 2**20, flush=True)
"""


def run(python: str, folder: str, script: str, *arguments: str) -> list[float]:
    command = [python, "-c", f"{START}{script}\nos._exit(0)", *arguments]
    return list(map(float, subprocess.check_output(command, cwd=folder).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the absolute path of a Python that has the earlier release")
    parser.add_argument("--size", type=int, default=1_000_000, help="live VMs")
    parser.add_argument("--rounds", type=int, default=3)
    options, ratios = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        run(options.python, folder, FILL, str(options.size))
        run(sys.executable, folder, CONVERT)
        for _ in range(options.rounds):
            earlier_s, earlier_mib = run(options.python, folder, LOAD, "earlier")
            present_s, present_mib = run(sys.executable, folder, LOAD, "present")
            ratios.append(present_s / earlier_s)
            print(
                f"earlier {earlier_s:5.2f} s ({earlier_mib:.1f} MiB)   "
                f"present {present_s:5.2f} s ({present_mib:.1f} MiB)   ratio {ratios[-1]:.2f}",
                flush=True,
            )
    print(f"median ratio {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
