"""A data centre on loopback, written from the FDSN Web Service Specifications 1.2. It sends whole records."""

import io
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from time import monotonic
from urllib.parse import parse_qsl, urlsplit

import obspy

from tests.services.listeners import serving


def records_of(stream):
    """Return each record's channel, first and last time, and bytes."""
    found = []
    for trace in stream:
        trace.write(file := io.BytesIO(), format="MSEED", reclen=512)
        for at in range(0, file.tell(), 512):
            record = file.getvalue()[at : at + 512]
            header = obspy.io.mseed.util.get_record_information(io.BytesIO(record))
            found.append((trace.id, header["starttime"], header["endtime"], record))
    return found


def data_centre(stream, inventory=None, most_bytes=2**30, refusals=()):
    """`served` lists the requests that were answered with 200 or 204, and `asked_s` when any came.

    The first requests for data get the statuses in `refusals`. A test may move `until`, after which there is no data.
    """
    records, refusals = records_of(stream), list(refusals)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            if address.path != "/fdsnws/station/1/query":
                return self.answer(404)
            query = dict(parse_qsl(address.query))
            codes = query.get("station", "*").split(",")
            chosen = [inventory.select(network=query.get("network"), station=code) for code in codes]
            if not (chosen := [one for one in chosen if one.networks]):
                return self.answer(204)
            sum(chosen[1:], chosen[0]).write(file := io.BytesIO(), format="STATIONXML", level=query["level"])
            return self.answer(200, file.getvalue())

        def do_POST(self):
            lines = [
                line.split() for line in self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()
            ]
            self.server.asked_s.append(monotonic())
            if self.path != "/fdsnws/dataselect/1/query":
                return self.answer(404)
            if refusals:
                return self.answer(refusals.pop(0), b"Error", {"Retry-After": "2"})
            asked = [(".".join(line[:4]).replace("--", ""), *map(obspy.UTCDateTime, line[4:])) for line in lines]
            body = b"".join(
                record
                for pattern, start, end in asked
                for name, first, last, record in records
                if last >= start and first <= end and last <= self.server.until and fnmatchcase(name, pattern)
            )
            if len(body) > most_bytes:
                return self.answer(413, b"Error 413")
            self.server.served += asked
            self.server.sent_bytes += len(body)
            return self.answer(200 if body else 204, body)

        def answer(self, status, body=b"", headers=None):
            self.send_response(status)
            for header in {"Content-Length": str(len(body)), **(headers or {})}.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.served, server.asked_s, server.sent_bytes, server.until = [], [], 0, obspy.UTCDateTime(2200, 1, 1)
    server.held_bytes, server.url = 512 * len(records), f"fdsn://127.0.0.1:{server.server_address[1]}"
    return serving(server)
