"""Small servers on loopback that record what they are sent."""

import email
import email.policy
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from tests.services.servers import free_port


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


@contextmanager
def smtp_server():
    """aiosmtpd. `received` holds the parsed mails. It has no user "nobody"."""

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            envelope.rcpt_tos += [address] * ("nobody" not in address)
            return "550 no such user" if "nobody" in address else "250 OK"

        async def handle_DATA(self, server, session, envelope):
            mail.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    mail = SimpleNamespace(received=[], port=free_port())
    controller = Controller(Handler(), "127.0.0.1", mail.port, server_hostname="localhost")
    controller.start()
    try:
        yield mail
    finally:
        controller.stop()
