"""The Lambda Runtime API, from which a function's process takes its invocations."""

import json
import queue
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

MAX_RESPONSE_BYTES = 6 * 1024 * 1024 + 100


@dataclass(frozen=True)
class Event:
    payload: bytes
    headers: dict[str, str]


@dataclass(frozen=True)
class Result:
    payload: bytes
    failed: bool
    # Whether the process can take another invocation.
    reusable: bool = True


def failure(error_type: str, message: str, *, reusable: bool = False) -> Result:
    payload = json.dumps({"errorType": error_type, "errorMessage": message}).encode()
    return Result(payload, failed=True, reusable=reusable)


class RuntimeApi(ThreadingHTTPServer):
    """Serves one process, on a free loopback port."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self.results: queue.SimpleQueue[Result] = queue.SimpleQueue()
        # Set once the process has loaded its handler and asked for work.
        self.initialized = threading.Event()
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        self.events.put(None)
        threading.Thread(target=self.shutdown, daemon=True).start()

    def handle_error(self, request: object, client_address: object) -> None:
        """A process that was killed leaves a broken connection, which is no news."""

    def _serve(self) -> None:
        with self:
            self.serve_forever(poll_interval=2)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: RuntimeApi

    def do_GET(self) -> None:
        """`/runtime/invocation/next`"""
        self.server.initialized.set()
        event = self.server.events.get()
        if event is None:
            self.close_connection = True
        else:
            self._answer(200, event.payload, event.headers)

    def do_POST(self) -> None:
        """`/runtime/invocation/ID/response`, `/runtime/invocation/ID/error` and `/runtime/init/error`"""
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if len(body) > MAX_RESPONSE_BYTES:
            message = f"Response payload size exceeded maximum allowed payload size ({MAX_RESPONSE_BYTES} bytes)."
            self.server.results.put(failure("Function.ResponseSizeTooLarge", message, reusable=True))
            self._answer(413, b"", {})
            return
        # A runtime exits after it reports a failed start or an uncaught exception; the bundled one says so.
        exiting = self.path.endswith("/init/error") or self.headers.get("Connection") == "close"
        self.server.results.put(Result(body, failed=self.path.endswith("/error"), reusable=not exiting))
        self._answer(202, b"", {})

    def log_message(self, format: str, *args: object) -> None:
        pass

    def _answer(self, status: int, body: bytes, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
