"""Receives webhooks with the stock library that its first argument names."""

import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

from gidgethub.sansio import Event
from githubkit import webhooks

library, port, secret = sys.argv[1:]


def with_gidgethub(headers, body):
    return Event.from_http(headers, body, secret=secret).data["repository"]["name"]


def with_githubkit(headers, body):
    assert webhooks.verify(secret, body, headers["x-hub-signature-256"])
    return webhooks.parse(headers["x-github-event"], body).repository.name


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        try:
            name = globals()[f"with_{library}"](self.headers, body)
            print("got repository", name, flush=True)
            self.send_response(200)
        except Exception as error:
            print(repr(error), flush=True)
            self.send_response(400)
        self.end_headers()


HTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()
