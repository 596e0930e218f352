"""A real Prometheus on loopback, which scrapes several times a second."""

import subprocess
import time
from contextlib import suppress

import httpx
import yaml

from harness.waiting import free_port, wait_for
from tests.deploy.files import DEPLOY
from tests.support.needs import need_program


class Prometheus:
    """`jobs` maps each job's name to its targets' addresses."""

    def __init__(self, directory, jobs):
        self._log = directory / "prometheus.log"
        self._time_s = None
        config = {
            "global": {"scrape_interval": "500ms", "evaluation_interval": "1s"},
            "rule_files": [str(DEPLOY / "prometheus/alerts.yml")],
            "scrape_configs": [
                {"job_name": job, "static_configs": [{"targets": targets}]}
                for job, targets in jobs.items()
            ],
        }
        (directory / "prometheus.yml").write_text(yaml.safe_dump(config))
        address = f"127.0.0.1:{free_port()}"
        command = [
            need_program("prometheus"),
            f"--config.file={directory / 'prometheus.yml'}",
            f"--storage.tsdb.path={directory / 'series'}",
            f"--web.listen-address={address}",
        ]
        self._http = httpx.Client(base_url=f"http://{address}/api/v1", timeout=30, trust_env=False)
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        self._http.close()

    def get(self, path, **params):
        answer = self._http.get(path, params=params)
        assert answer.is_success, answer.text
        return answer.json()["data"]

    def query(self, expression):
        """The labels and value of each series."""
        found = self.get("/query", query=expression, time=self._time_s or time.time())["result"]
        return [(series["metric"], float(series["value"][1])) for series in found]

    def wait_until(self, expression):
        def holds():
            assert self._process.poll() is None, self._log.read_text()
            with suppress(httpx.TransportError):
                answer = self._http.get("/query", params={"query": expression})
                return answer.is_success and answer.json()["data"]["result"]

        wait_for(holds, expression)

    def freeze(self):
        """Answer all later queries as of now."""
        self._time_s = time.time()
