"""A run with its console, in a thread, and a client that needs no browser."""

import contextlib
import http.client
import json
import queue
import threading
from concurrent.futures import Future
from urllib.parse import urlsplit

from labauto_mocks.operator import SimulatedOperator

PATIENCE = 120


class Running:
    """`start` takes `ui`. Leaving the block stops the run, if it has not ended."""

    def __init__(self, start):
        self.outcome, heard, self.seen = Future(), queue.Queue(), 0

        def work():
            try:
                self.outcome.set_result(start(ui=heard.put))
            except BaseException as error:
                self.outcome.set_exception(error)
            heard.put(None)

        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()
        self.address = heard.get(timeout=PATIENCE) or self.result()
        self.parts = urlsplit(self.address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if not self.outcome.done():
            with contextlib.suppress(OSError):
                self.answer(None, "stop")
                self.end()
        self._thread.join(PATIENCE)

    def result(self):
        return self.outcome.result(PATIENCE)

    def request(self, path, body=None, *, query=None, more="", **headers):
        connection = http.client.HTTPConnection(self.parts.netloc, timeout=PATIENCE)
        with contextlib.closing(connection):
            target = f"{path}?{self.parts.query if query is None else query}{more}"
            connection.request("GET" if body is None else "POST", target, body, headers)
            response = connection.getresponse()
            response.body = response.read()
        return response

    def until(self, wanted):
        while True:
            view = json.loads(self.request("/state", more=f"&seen={self.seen}").body)
            if wanted(view):
                self.seen = 0
                return view
            assert view["ending"] is None, view["ending"]
            self.seen = view["version"]

    def prompt(self):
        """None if the run has ended."""
        return self.until(lambda view: view["prompt"] or view["ending"] is not None)["prompt"]

    def answer(self, prompt, reply):
        return self.request("/answer", json.dumps({"prompt": prompt and prompt["number"], "reply": reply})).status

    def end(self):
        """The report, or why there is none."""
        view = self.until(lambda view: view["ending"] is not None)
        return self.request("/report").body.decode() if view["report"] else view["ending"]


class Clumsy:
    """Hands that make each mistake once: `slips` gives, by step, what to do in place of the instructions."""

    def __init__(self, world, names=(), **slips):
        self._hands, self._slips = SimulatedOperator(world, names), slips

    def instruct(self, step, changes, may_repeat=False):
        return self._hands.instruct(step, self._slips.pop(step, changes), may_repeat)
