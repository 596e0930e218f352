"""The real `moorage` command, as a process."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from threading import Thread

import httpx
from prometheus_client.parser import text_string_to_metric_families

from harness.waiting import free_port, wait_for

MOORAGE = [sys.executable, "-c", "from moorage.cli.main import main; main(prog_name='moorage')"]


def _environment(extra):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("MOORAGE_")}
    return inherited | (extra or {})


def moorage(*arguments, stdin=None, env=None, check=True):
    """Run a command to its end."""
    command = [*MOORAGE, *map(str, arguments)]
    done = subprocess.run(
        command, input=stdin, capture_output=True, env=_environment(env), timeout=280, check=False
    )
    assert not check or done.returncode == 0, done.stderr.decode()
    return done


def as_lines(events):
    return b"".join(json.dumps(event).encode() + b"\n" for event in events)


class Daemon:
    """`moorage run` on a free loopback port. Leaving the `with` block kills it."""

    def __init__(self, *flags, env=None, command=MOORAGE):
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.output = []
        self.process = subprocess.Popen(
            [*command, "run", "--listen", address, *map(str, flags)],
            stderr=subprocess.PIPE,
            text=True,
            env=_environment(env),
            process_group=0,  # a paused member would get the tests' whole group hung up on
        )
        self._reader = Thread(target=self._read_output, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def _read_output(self):
        with self.process.stderr as lines:
            for line in lines:
                self.output.append(line)

    def logged(self, event):
        """The log records with this name, so far."""
        records = (json.loads(line) for line in list(self.output) if line.startswith("{"))
        return [record for record in records if record["event"] == event]

    def wait_until(self, condition, what, timeout_s=90):
        def holds():
            if self.process.poll() is not None:
                raise RuntimeError(f"exit {self.wait()} before {what}:\n{self.log_tail()}")
            with suppress(httpx.TransportError):
                return condition()

        return wait_for(holds, lambda: f"{what}:\n{self.log_tail()}", timeout_s)

    def wait_for_log(self, event, count=1):
        self.wait_until(lambda: len(self.logged(event)) >= count, f"{count} × {event}")
        return self.logged(event)[count - 1]

    def log_tail(self):
        return "".join(line[:1500] for line in self.output[-25:])

    def ready(self):
        self.wait_until(lambda: self.http.get("/readyz").is_success, "readiness")
        return self

    def post(self, events, **params):
        """The decisions for some events."""
        headers = {"Content-Type": "application/x-ndjson"}
        answer = self.http.post(
            "/v1/events", content=as_lines(events), headers=headers, params=params
        )
        assert answer.status_code == 200, answer.text
        return [json.loads(line) for line in answer.content.splitlines()]

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def wait(self):
        """The exit code."""
        self.process.wait(120)
        self._reader.join()
        return self.process.returncode

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self.process.kill()
        self.wait()
        self.http.close()
