"""A Dask scheduler and its workers, as processes of their own on the loopback interface."""

import json
import os
import subprocess
import sys
import time

from distributed import Client

from scripts.headless import CHECKOUT

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)


class LocalCluster:
    """Its processes find the checkout as `soilmapper`. `client` is for watching them."""

    def __init__(self, folder):
        self._folder, self.workers = folder, []
        (folder / "soilmapper").symlink_to(CHECKOUT)
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", folder, "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.is_file() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def _start(self, kind, path, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *arguments, *LOOPBACK]
        with (self._folder / "log.txt").open("a") as log:
            environment = {**os.environ, "PYTHONPATH": str(path), "TMPDIR": str(self._folder)}
            return subprocess.Popen(command, cwd=path, env=environment, stdout=log, stderr=log)

    def add_workers(self, count, path=None):
        """Without a nanny, so that one which is killed stays dead."""
        options = (self.address, "--nthreads", "1", "--no-nanny")
        self.workers += [
            self._start("worker", path or self._folder, *options) for _ in range(count)
        ]
        self._settle()

    def kill_worker(self):
        self.workers[-1].kill()
        self.workers.pop().wait()

    def resize(self, count):
        while len(self.workers) > count:
            self.kill_worker()
        self.add_workers(count - len(self.workers))

    def _settle(self):
        wait_until(lambda: len(self.client.nthreads()) == len(self.workers))

    def tiles_held(self):
        """Those that the scheduler knows of: waiting, running, or done and not yet fetched."""
        keys = self.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
        return sum("_predict" in key for key in keys)

    def close(self):
        self.client.close()
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()
