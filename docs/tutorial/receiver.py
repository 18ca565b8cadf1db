"""Stand in for a chat or a pager: print each alert that Plantwatch posts. Ctrl-C stops it.

python docs/tutorial/receiver.py [PORT]
"""

import contextlib
import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer


class Printer(BaseHTTPRequestHandler):
    def do_POST(self):
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        print(alert["text"], alert["link"], "", sep="\n", flush=True)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        """Only the alerts are printed."""


server = HTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9000), Printer)
print(f"Waiting for alerts at http://127.0.0.1:{server.server_port}/alerts", flush=True)
with server, contextlib.suppress(KeyboardInterrupt):
    server.serve_forever()
