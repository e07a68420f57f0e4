"""The whole daemon on a thread of this process, and requests to it."""

import json
import threading
from concurrent.futures import Future
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from edge.daemon.service import run_daemon


def ask(url, body=None):
    request = Request(url, body and json.dumps(body).encode(), {"Content-Type": "application/json"})
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


@contextmanager
def running_daemon(site, clock, **options):
    """Yields the dashboard's address."""
    stop, url = threading.Event(), Future()
    options |= {"port": 0, "clock": clock, "stop": stop, "on_ready": url.set_result}
    thread = threading.Thread(target=run_daemon, args=[site], kwargs=options)
    thread.start()
    try:
        yield url.result(60)
    finally:
        stop.set()
        thread.join()


def get_json(url):
    status, text = ask(url)
    assert status == 200, text
    return json.loads(text)
