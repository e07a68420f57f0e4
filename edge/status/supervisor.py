"""Threads that can neither fail nor end in silence."""

import threading
from collections.abc import Callable

from edge.status.progress import Progress

RESTART_AFTER_S = 1.0


def start_worker(
    name: str, work: Callable[[], None], stop: threading.Event, progress: Progress
) -> threading.Thread:
    """Run `work` on a thread, and again if it ends before `stop`. It must report its rounds."""

    def supervise() -> None:
        while True:
            try:
                work()
                if not stop.is_set():
                    progress.fail_round(name, RuntimeError("it ended unasked"))
            except BaseException as error:  # a library's sys.exit would end the thread unseen
                progress.fail_round(name, error)
            # Real time: this only keeps a broken worker from spinning.
            if stop.wait(RESTART_AFTER_S):
                return

    progress.watch(name)
    thread = threading.Thread(target=supervise, name=name, daemon=True)
    thread.start()
    return thread
