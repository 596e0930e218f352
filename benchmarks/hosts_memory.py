"""Memory of a `hosts` pool: for each live VM, and over five million events of steady churn.

Run as `python -m benchmarks.hosts_memory [LOG]`, on Linux. The targets are under 1 KiB a VM, and
no growth. Resident memory is measured, so the compiled index and the benchmark's own list of
departures both count.
"""

import argparse
import resource
from itertools import islice
from pathlib import Path

from benchmarks.hosts_churn import Churn, add_log_argument, sample_vms

READINGS = 10


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_log_argument(parser)
    parser.add_argument("--events", type=int, default=5_000_000)
    options = parser.parse_args()
    declaration, vms = sample_vms(options.log)

    # The first pool takes up whatever memory reading the log has left free.
    pool = Churn(declaration, vms, 10_000, "auto")
    before = resident_bytes()
    second = Churn(declaration, vms, 20_000, "auto")
    print(f"{(resident_bytes() - before) / second.live_vms:.0f} bytes for each live VM")

    readings = []
    for _ in range(READINGS):
        for record in islice(pool.records, options.events // READINGS):
            pool.engine.submit(record)
        readings.append(resident_bytes())
    print("MiB during churn:", *(f"{reading / 2**20:.1f}" for reading in readings))
    print(f"last over first {readings[-1] / readings[0]:.3f}")


if __name__ == "__main__":
    main()
