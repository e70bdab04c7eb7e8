"""A real SMTP server and a real HTTP server on loopback, which can start late."""

import asyncio
import json
import threading
from collections import defaultdict
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from support.services import free_ports


class Inbox:
    def __init__(self):
        self.mail_port, self.hook_port = free_ports(2)
        self.mail_url = self.mail_to("to=duty@example.org")
        self.hook_url = f"json://127.0.0.1:{self.hook_port}/hook/s3cret-token"
        self.mails, self.hooks, self._stops = [], [], []
        self.before_reply = lambda: None
        self.refused, self.mail_delay, self.hook_status = set(), 0, 200
        self.received = defaultdict(list)  # the subjects, by mailbox

    def mail_to(self, query):
        return f"mailto://127.0.0.1:{self.mail_port}?from=maps@example.org&{query}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        for mailbox in envelope.rcpt_tos:
            self.received[mailbox].append(self.mails[-1]["Subject"])
        await asyncio.sleep(self.mail_delay)
        return "250 OK"

    def start_mail(self):
        controller = Controller(self, hostname="127.0.0.1", port=self.mail_port, ready_timeout=30)
        controller.start()
        self._stops.append(controller.stop)
        return self

    def start_hook(self):
        inbox = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                inbox.hooks.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                inbox.before_reply()
                self.send_response(inbox.hook_status)
                self.end_headers()

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", self.hook_port), Handler)
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        self._stops += [server.shutdown, server.server_close]
        return self

    @property
    def titles(self):
        return [hook["title"] for hook in self.hooks]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for stop in self._stops:
            stop()
