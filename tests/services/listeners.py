"""Small servers on loopback that record what they are sent."""

import socketserver
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def serving(server):
    server.received, server.requests, server.port = [], [], server.server_address[1]
    threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def web_server(status_for=lambda body: 204, port=0):
    """`received` holds the bodies that were accepted. `status_for` may give a status, a text and headers.

    `requests` holds the time and the headers of every request.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.server.requests.append((time.monotonic(), self.headers))
            answer = status_for(body)
            status, text, *headers = answer if isinstance(answer, tuple) else (answer, "")
            if status < 300:
                self.server.received.append(body)
            self.send_response(status)
            self.send_header("Content-Length", str(len(text.encode())))
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST

        def log_message(self, *_):
            pass

    return serving(ThreadingHTTPServer(("127.0.0.1", port), Handler))


def mail_server():
    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"RCPT") and b"nobody" in line:
                    self.wfile.write(b"550 no such user\r\n")
                    continue
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    self.server.received.append(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")

    return serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
