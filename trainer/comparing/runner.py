"""Runs the trials side by side until the time is up, and keeps each result for the next run."""

import hashlib
import time
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from pathlib import Path

from joblib import cpu_count
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from edge.errors import UserError
from trainer.comparing.study import Job, Study
from trainer.comparing.trial import run_trial

# Workers end by themselves after this, should the command be killed.
IDLE_S = 20
OUT_OF_TIME = "the time budget ran out; run the same command again to go on"


def run_trials(
    study: Study, jobs: Sequence[Job], folder: Path, budget_s: float, tell: Callable[[str], None]
) -> tuple[dict[Job, Path], dict[Job, str]]:
    """Where each finished trial is saved, and why the others are missing."""
    folder.mkdir(parents=True, exist_ok=True)
    started, paths = time.monotonic(), _trial_paths(study, jobs, folder)
    reasons = {job: OUT_OF_TIME for job in jobs if not paths[job].exists()}
    count = len(jobs) - len(reasons)
    if count:
        tell(f"Resuming: {count} of {len(jobs)} trials are done")
    waiting = {job: paths[job] for job in reasons}
    with closing(_as_they_end(study, waiting, started + budget_s)) as ended:
        for job, reason in ended:
            count += 1
            reasons[job] = reason or ""
            progress = f"[{count}/{len(jobs)}, {time.monotonic() - started:.0f} s]"
            tell(f"{progress} {job.label}, {job.fold.name}: {reason or 'done'}")
    if count < len(jobs):
        tell(f"Stopping: {OUT_OF_TIME}")
    done = {job: path for job, path in paths.items() if path.exists()}
    return done, {job: reasons[job] for job in jobs if job not in done}


def _trial_paths(study: Study, jobs: Sequence[Job], folder: Path) -> dict[Job, Path]:
    """Named after all that decides the result, so that a stale one is never resumed."""
    fingerprint = study.fingerprint()
    digests = {job: hashlib.sha256(repr((fingerprint, job)).encode()).hexdigest() for job in jobs}
    return {job: folder / f"{digest[:20]}.npz" for job, digest in digests.items()}


def _as_they_end(
    study: Study, paths: Mapping[Job, Path], deadline_s: float
) -> Generator[tuple[Job, str | None], None, None]:
    """Each job that ends by the deadline, with the reason if it has no result."""
    # The pool replaces a worker that has grown, as loading PyTorch makes it, and warns of that.
    warnings.filterwarnings("ignore", "A worker stopped")
    waiting, running = list(paths), dict[Future[str | None], Job]()
    workers = max(1, min(cpu_count(), len(waiting)))
    pool = ProcessPoolExecutor(workers, timeout=IDLE_S)
    try:
        while (waiting or running) and (left_s := deadline_s - time.monotonic()) > 0:
            # One for each worker: the pool cannot be stopped cleanly while jobs queue in it.
            while waiting and len(running) < workers:
                job = waiting.pop(0)
                running[pool.submit(run_trial, study, job, paths[job])] = job
            for future in wait(running, max(left_s, 1), FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool as error:
        raise UserError(
            "a worker died, perhaps for want of memory; run the command again to go on"
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
