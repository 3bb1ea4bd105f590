"""Running jobs on a Ray cluster. Results come back to this process, so the nodes need no shared disk."""

import logging
import os
import pickle
import site
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from types import ModuleType
from typing import Any
from urllib.parse import urlsplit

import coopetition_env as ce
from coopetition_agents.benchmark.jobs import WORKER_DIED, Job, Record, execute
from coopetition_agents.benchmark.methods import Method
from coopetition_env.errors import require_extra
from coopetition_env.plugins import import_callable

_PATIENCE = 10  # seconds for the cluster's port to answer


def _check_reachable(address: str) -> None:
    """Ray itself would retry a wrong address for many minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not parts.hostname or not parts.port:
            raise ValueError("expected HOST:PORT, ray://HOST:PORT or auto")
        socket.create_connection((parts.hostname, parts.port), _PATIENCE).close()
    except (OSError, ValueError) as error:
        raise ce.InputError(f"no Ray cluster answers at {address!r}: {error}") from None


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Join the cluster at `address`, unless this process has joined one already. No cluster is ever started."""
    require_extra("ray", "ray")
    import ray

    if ray.is_initialized():
        yield
        return
    if address != "auto":
        _check_reachable(address)
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except ConnectionError as error:
        raise ce.InputError(f"no Ray cluster answers at {address!r}: {error}") from None
    with redirect_stdout(sys.stderr):  # where Ray reports a dead worker
        try:
            yield
        finally:
            ray.shutdown()


def _installed(module: ModuleType) -> bool:
    package = module.__name__.partition(".")[0]
    in_site = str(getattr(module, "__file__", "")).startswith(tuple(site.getsitepackages()))
    return in_site or package in sys.stdlib_module_names or package.startswith("coopetition_")


def _packed(method: Method) -> bytes:
    """A method for the nodes. A user's own module is sent along, since it may exist only here."""
    from ray import cloudpickle

    if not method.built_in:
        function = import_callable(method.source) if isinstance(method.source, str) else method.source
        module = sys.modules.get(function.__module__)
        if module and not _installed(module):
            cloudpickle.register_pickle_by_value(module)
            try:
                with suppress(pickle.PicklingError, TypeError):  # then the nodes must be able to import it
                    return bytes(cloudpickle.dumps(replace(method, source=function)))
            finally:
                cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(method))


def _execute(scenario: Any, method: bytes, seed: int | None) -> Record:
    return execute(Job(scenario, pickle.loads(method), seed))


def run_on_ray(jobs: Sequence[Job], keep: Callable[[Job, Record], None]) -> None:
    """Each run takes one CPU. One whose worker or node dies gets a second try."""
    import ray
    from ray import exceptions

    task = ray.remote(num_cpus=1, max_retries=1)(_execute)
    scenarios = {scenario: ray.put(scenario) for scenario in {job.scenario for job in jobs}}
    methods = {label: _packed(method) for label, method in {job.method.label: job.method for job in jobs}.items()}
    running = {task.remote(scenarios[job.scenario], methods[job.method.label], job.seed): job for job in jobs}
    try:
        while running:
            (done,), _ = ray.wait(list(running))
            job = running.pop(done)
            try:
                record = ray.get(done)
            except exceptions.RayTaskError as error:
                record = job.failure(error.cause)
            except (exceptions.WorkerCrashedError, exceptions.NodeDiedError, exceptions.OutOfMemoryError) as error:
                record = job.record(error=WORKER_DIED, traceback=str(error))
            keep(job, record)
    finally:
        for left in running:
            ray.cancel(left, force=True)
