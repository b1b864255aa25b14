"""Small HTTP servers on loopback ports of their own."""

import json
import operator
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

COMPARE = {"=": operator.eq, "!=": operator.ne, ">": operator.gt, ">=": operator.ge}
COMPARE |= {"in": lambda value, among: value in among, "not in": lambda value, among: value not in among}


class Server(ThreadingHTTPServer):
    """`answer(method, path, headers, body)` gives a status, a document or bytes, and perhaps headers."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Proxy(Server):
    """Stands before a site. `before` may answer a request itself, and `after` may replace the site's answer."""

    def __init__(self, target):
        super().__init__()
        self.requests, self.before, self.after = [], lambda request: None, lambda request: None
        self._client = httpx.Client(base_url=target, trust_env=False, timeout=120, verify=False)

    def __exit__(self, *_):
        super().__exit__()
        self._client.close()

    def answer(self, method, path, headers, body):
        self.requests.append(request := f"{method} {path} {body.decode()}")
        if own := self.before(request):
            return own
        passed = {name: value for name, value in headers.items() if name.lower() != "host"}
        reply = self._client.request(method, path, headers=passed, content=body)
        return self.after(request) or (reply.status_code, reply.content)


def is_write(request):
    """Of any of the ERPs."""
    marks = ("orderpoint/write", "orderpoint/create", 'orderpoint","write"', 'orderpoint","create"')
    return request.startswith("PUT") or any(mark in request for mark in (*marks, "model/stock.order_point {"))


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, document, *headers = self.server.answer(self.command, self.path, self.headers, body)
        content = document if isinstance(document, bytes) else json.dumps(document).encode()
        with suppress(OSError):
            self.send_response(status)
            for name, value in dict(*headers, **{"Content-Length": len(content)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PUT = respond  # noqa: N815

    def log_message(self, *_):
        pass
