"""What `make run` does: stream a generated log through an embedded daemon, and show the result."""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
from rich import box
from rich.console import Console
from rich.table import Table

MOORAGE = str(Path(sys.executable).with_name("moorage"))
console = Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 110)


def free_address() -> str:
    """The usual port, unless something else has it."""
    try:
        listener = socket.create_server(("127.0.0.1", 8640))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    with listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def wait_until_ready(daemon: subprocess.Popen[bytes], api: httpx.Client) -> None:
    while daemon.poll() is None:
        with suppress(httpx.TransportError):
            if api.get("/readyz").is_success:
                return
        time.sleep(0.1)
    sys.exit("The daemon did not start.")


def stream(url: str, directory: Path) -> list[dict]:
    events, decisions = directory / "events.jsonl", directory / "decisions.jsonl"
    subprocess.run([MOORAGE, "generate", "--out", events], check=True)
    subprocess.run([MOORAGE, "send", events, "--url", url, "--out", decisions], check=True)
    answers = map(json.loads, decisions.read_bytes().splitlines())
    return [item for answer in answers for item in answer.get("items", [answer])]


def show(decisions: list[dict], pools: list[dict]) -> None:
    table = Table("pool", "placed", "rejected", "objective", "bound", box=box.SIMPLE_HEAD)
    examples = []
    for pool in pools:
        own = [decision for decision in decisions if decision["pool"] == pool["pool"]]
        placed = [decision for decision in own if decision["status"] == "placed"]
        rejected = sum(decision["status"] == "rejected" for decision in own)
        objective, bound = f"{figure(pool['value'])} {pool['objective']}", figure(pool["bound"])
        table.add_row(pool["pool"], str(len(placed)), str(rejected), objective, bound)
        examples += placed[:1]
    console.print(table)
    for placed in examples:
        print(f"  {placed['type']:>6} {placed['id']:<6} → {json.dumps(placed['placement'])}")


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", action="store_true", help="run until Ctrl-C")
    keep = parser.parse_args().keep
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    address = free_address()
    url = f"http://{address}"
    # Settings meant for a real deployment must not send the demonstration's events there.
    for name in [name for name in os.environ if name.startswith("MOORAGE_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as directory, suppress(KeyboardInterrupt):
        flags = ["--listen", address, "--data-dir", directory, "--log-level", "warning"]
        daemon = subprocess.Popen([MOORAGE, "run", *flags], start_new_session=True)
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as api:
                wait_until_ready(daemon, api)
                show(stream(url, Path(directory)), api.get("/v1/pools").json()["pools"])
            print(f"\nStatus page: {url}/\nMetrics:     {url}/metrics")
            if keep:
                print("The daemon is running. Ctrl-C stops it and drops its data.", flush=True)
                daemon.wait()
            else:
                print("The daemon stops now; `make serve` keeps it running.")
        finally:
            daemon.terminate()
            daemon.wait()


if __name__ == "__main__":
    main()
