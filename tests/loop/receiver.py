"""A webhook receiver on a loopback port of its own."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Receiver(ThreadingHTTPServer):
    """Holds its port from the start, and refuses connections until it is opened."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler, bind_and_activate=False)
        self.socket.bind(self.server_address)
        self.port = self.socket.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/hook"
        self.status, self.requests, self.answering = 204, [], threading.Event()
        self.answering.set()
        self._thread = threading.Thread(target=self.serve_forever, args=[0.02])

    def open(self):
        self.server_activate()
        self._thread.start()

    def __exit__(self, *_):
        self.answering.set()
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.requests.append((self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers)))
        self.server.answering.wait()
        self.send_response(self.server.status)
        self.send_header("Location", self.server.url)
        self.end_headers()
