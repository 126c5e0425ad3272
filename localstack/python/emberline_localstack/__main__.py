"""Starts LocalStack, and ends it with all its functions when standard input closes, as it does if the parent dies."""

import contextlib
import functools
import os
import shutil
import signal
import sys
import threading
from typing import Any

import psutil
from localstack.runtime.main import main
from localstack.services.lambda_.invocation.lambda_models import RequestEntityTooLargeException
from localstack.services.lambda_.invocation.lambda_service import LambdaService
from twisted.internet import endpoints

MAX_SYNC_REQUEST_BYTES = 6 * 1024 * 1024
MAX_ASYNC_REQUEST_BYTES = 1024 * 1024


def end_with_parent(folder: str) -> None:
    sys.stdin.buffer.read()
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    shutil.rmtree(folder, ignore_errors=True)
    # This process leads its own group, and holds nothing that is worth an orderly shutdown.
    os.killpg(os.getpid(), signal.SIGKILL)


def listen_on_loopback_only() -> None:
    """LocalStack ignores the IPv4 address in GATEWAY_LISTEN, and would run code for anyone on the network."""
    # The default backlog of 50 would also make a burst of new connections wait a second.
    endpoints.TCP4ServerEndpoint = functools.partial(endpoints.TCP4ServerEndpoint, interface="127.0.0.1", backlog=1024)


def limit_request_size() -> None:
    invoke = LambdaService.invoke

    def invoke_within_limit(service: LambdaService, **arguments: Any) -> object:  # noqa: ANN401
        limit = MAX_ASYNC_REQUEST_BYTES if arguments["invocation_type"] == "Event" else MAX_SYNC_REQUEST_BYTES
        if len(arguments["payload"] or b"") > limit:
            raise RequestEntityTooLargeException(f"Request must be smaller than {limit} bytes for this operation")
        return invoke(service, **arguments)

    LambdaService.invoke = invoke_within_limit


threading.Thread(target=end_with_parent, args=(sys.argv[1],), daemon=True).start()
listen_on_loopback_only()
limit_request_size()
main()
