"""A function's process, held to Lambda's limits on time, memory and descriptors."""

import contextlib
import itertools
import os
import queue
import signal
import subprocess
import time
from pathlib import Path
from typing import IO

import psutil

from .runtime_api import Event, Result, RuntimeApi, failure

MAX_DESCRIPTORS = 1024
INIT_SECONDS = 10
CHECK_SECONDS = 0.02
# Finding a process's children reads the whole process table, so it is done less often.
CHECKS_PER_SEARCH = 50


def node_command(env: dict[str, str], memory_mb: int) -> list[str]:
    """A function's own variables may name another Node or runtime client than those LocalStack was started with."""
    settings = {**os.environ, **env}
    # The managed Node runtimes give a tenth of the memory to the young generation, and the rest to the old.
    young_mb = memory_mb // 10
    return [
        settings["EMBERLINE_LOCALSTACK_NODE"],
        "--expose-gc",
        "--max-http-header-size=81920",
        f"--max-semi-space-size={young_mb // 2}",
        f"--max-old-space-size={memory_mb - young_mb}",
        settings["EMBERLINE_LOCALSTACK_RUNTIME_CLIENT"],
        env["_HANDLER"],
    ]


class Sandbox:
    def __init__(self, code: Path, env: dict[str, str], memory_mb: int, log: IO[bytes]) -> None:
        self._memory_bytes = memory_mb * 1024 * 1024
        self._api = RuntimeApi()
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", f'ulimit -n {MAX_DESCRIPTORS} && exec "$@"', "sandbox", *node_command(env, memory_mb)],
            cwd=code,
            env={**env, "AWS_LAMBDA_RUNTIME_API": f"127.0.0.1:{self._api.server_port}"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        self._family = [psutil.Process(self._process.pid)]

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def invoke(self, request_id: str, event: Event, timeout_seconds: int) -> Result:
        # As on Lambda, the time to load the handler does not count towards the timeout.
        init_deadline = time.monotonic() + INIT_SECONDS
        while self.alive and time.monotonic() < init_deadline and not self._api.initialized.wait(CHECK_SECONDS):
            pass
        deadline = time.monotonic() + timeout_seconds
        deadline_ms = str(int((time.time() + timeout_seconds) * 1000))
        self._api.events.put(Event(event.payload, {**event.headers, "Lambda-Runtime-Deadline-Ms": deadline_ms}))

        prefix = f"RequestId: {request_id} Error:"
        for check in itertools.count(1):
            # A result that was sent just before the process ended still counts.
            status = self._process.poll()
            with contextlib.suppress(queue.Empty):
                return self._api.results.get(timeout=CHECK_SECONDS)
            if status is not None:
                return failure("Runtime.ExitError", f"{prefix} {describe_exit(status)}")
            if check % CHECKS_PER_SEARCH == 0:
                self._find_children()
            if self._resident_bytes() > self._memory_bytes:
                return failure("Runtime.OutOfMemory", f"{prefix} {describe_exit(-signal.SIGKILL)}")
            if time.monotonic() > deadline:
                break
        return failure("Sandbox.Timedout", f"{prefix} Task timed out after {timeout_seconds:.2f} seconds")

    def kill(self) -> None:
        self._find_children()
        for member in self._family:
            with contextlib.suppress(psutil.Error):
                member.kill()
        self._process.wait()
        self._api.close()

    def _find_children(self) -> None:
        with contextlib.suppress(psutil.Error):
            self._family[1:] = self._family[0].children(recursive=True)

    def _resident_bytes(self) -> int:
        total = 0
        for member in self._family:
            with contextlib.suppress(psutil.Error):
                total += member.memory_info().rss
        return total


def describe_exit(status: int) -> str:
    if status == 0:
        return "Runtime exited without providing a reason"
    if status > 0:
        return f"Runtime exited with error: exit status {status}"
    name = (signal.strsignal(-status) or str(-status)).split(":")[0].lower()
    return f"Runtime exited with error: signal: {name}"
