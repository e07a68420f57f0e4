"""Trains many sites at once, on this machine's cores or on a Dask cluster.

Workers get data and give back bytes, so they need no access to the sites' folders.
"""

from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass

from joblib import Parallel, cpu_count, delayed

from edge.errors import UserError
from edge.extras import missing_module
from edge.forecast.inputs import Inputs
from edge.modelled.downloads import Download
from edge.site.settings import Site
from trainer.training.jobs import quietly
from trainer.training.pipeline import learn

CONNECT_TIMEOUT_S = 15

# A task's name, and its model or the reason why there is none.
Outcome = tuple[str, bytes | str]


@dataclass(frozen=True)
class Task:
    name: str
    site: Site
    inputs: Inputs
    method: str
    seed: int
    download: Download | None = None


def perform(task: Task) -> Outcome:
    try:
        with quietly():
            return task.name, learn(task.site, task.inputs, task.method, task.seed, task.download)
    except Exception as error:
        return task.name, str(error) if isinstance(error, UserError) else repr(error)


def train_here(tasks: list[Task], jobs: int | None) -> Iterator[Outcome]:
    left = {task.name: task for task in tasks}
    try:
        workers = min(jobs or cpu_count(), max(len(tasks), 1))
        parallel = Parallel(workers, return_as="generator_unordered")
        for name, result in parallel(map(delayed(perform), tasks)):
            del left[name]
            yield name, result
    except BrokenProcessPool:
        # A worker that dies takes the pool along; one at a time shows which site killed it.
        for task in left.values():
            try:
                yield from Parallel(2)([delayed(perform)(task)])
            except BrokenProcessPool:
                yield task.name, "its worker died, perhaps for lack of memory"


def train_on_cluster(tasks: list[Task], address: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise UserError(missing_module("--dask", error)) from error
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise UserError(f"no Dask scheduler answers at {address}; check the address") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=4 * CONNECT_TIMEOUT_S)
        except TimeoutError as error:
            raise UserError(f"the Dask cluster at {address} has no workers; start some") from error
        names = {client.submit(perform, task, pure=False): task.name for task in tasks}
        for future in as_completed(names):
            try:
                yield future.result()
            except Exception as error:
                yield names[future], f"its worker failed ({error!r}); install Sunstead on each one"
