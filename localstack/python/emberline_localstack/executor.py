"""The LocalStack plugin that runs Node functions as local processes instead of containers."""

import os
import shutil
import tempfile
from pathlib import Path

from localstack.services.lambda_.invocation.lambda_models import FunctionVersion, InvocationResult
from localstack.services.lambda_.invocation.plugins import RuntimeExecutorPlugin
from localstack.services.lambda_.invocation.runtime_executor import RuntimeExecutor

from .runtime_api import Event
from .sandbox import Sandbox

MAX_LOG_BYTES = 256 * 1024


class ProcessExecutor(RuntimeExecutor):
    """One execution environment. Its temporary folder outlasts a process that fails, as on Lambda."""

    def __init__(self, id: str, function_version: FunctionVersion) -> None:
        super().__init__(id, function_version)
        self._sandbox: Sandbox | None = None
        self._env: dict[str, str] = {}
        self._code = Path(function_version.config.code.get_unzipped_code_location())
        self._folder = Path(tempfile.mkdtemp(prefix="sandbox-"))
        self._log = self._folder / "log"

    def start(self, env_vars: dict[str, object]) -> None:
        temporary = self._folder / "tmp"
        temporary.mkdir()
        self._env = {
            "PATH": os.environ["PATH"],
            "LANG": "en_US.UTF-8",
            "AWS_EC2_METADATA_DISABLED": "true",
            **{name: str(value) for name, value in env_vars.items()},
            "LAMBDA_TASK_ROOT": str(self._code),
            "TMPDIR": str(temporary),
        }

    def invoke(self, payload: dict[str, str]) -> InvocationResult:
        config = self.function_version.config
        request_id = payload["invoke-id"]
        if self._sandbox is None or not self._sandbox.alive:
            self._end_process()
            with self._log.open("ab") as log:
                self._sandbox = Sandbox(self._code, self._env, config.memory_size, log)
        headers = {
            "Content-Type": "application/json",
            "Lambda-Runtime-Aws-Request-Id": request_id,
            "Lambda-Runtime-Invoked-Function-Arn": payload["invoked-function-arn"],
            "Lambda-Runtime-Trace-Id": payload["trace-id"],
        }
        result = self._sandbox.invoke(request_id, Event(payload["payload"].encode(), headers), config.timeout)
        if not result.reusable:
            self._end_process()
        logs = f"START RequestId: {request_id}\n{self.get_logs()}END RequestId: {request_id}\n"
        return InvocationResult(request_id, result.payload, is_error=result.failed, logs=logs)

    def stop(self) -> None:
        self._end_process()
        shutil.rmtree(self._folder, ignore_errors=True)

    def get_logs(self) -> str:
        """The end of what the process has printed since the last call."""
        try:
            with self._log.open("r+b") as log:
                log.seek(max(0, log.seek(0, os.SEEK_END) - MAX_LOG_BYTES))
                text = log.read().decode(errors="replace")
                log.truncate(0)
                return text
        except FileNotFoundError:
            return ""

    def get_address(self) -> str:
        return "127.0.0.1"

    def get_endpoint_from_executor(self) -> str:
        return "127.0.0.1"

    def get_runtime_endpoint(self) -> str:
        """Only LocalStack's own container runtime calls back."""
        return ""

    @classmethod
    def prepare_version(cls, function_version: FunctionVersion) -> None:
        runtime = str(function_version.config.runtime)
        if not runtime.startswith("nodejs"):
            raise ValueError(f"Without Docker only Node functions can run, and this one needs {runtime}.")
        function_version.config.code.prepare_for_execution()

    @classmethod
    def cleanup_version(cls, function_version: FunctionVersion) -> None:
        """LocalStack removes the unpacked code itself."""

    def _end_process(self) -> None:
        sandbox, self._sandbox = self._sandbox, None
        if sandbox:
            sandbox.kill()


class ProcessExecutorPlugin(RuntimeExecutorPlugin):
    name = "process"

    def load(self, *args: object, **kwargs: object) -> type[ProcessExecutor]:
        return ProcessExecutor
