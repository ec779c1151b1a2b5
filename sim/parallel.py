"""Independent jobs in this process, on all cores, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from multiprocessing import resource_tracker
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from windmesh.scenarios.provenance import versions
from windmesh.scenarios.scheme_code import explained, is_users_module
from windmesh.scenarios.work import ONE_THREAD, available_memory, progress_to, report_progress
from windmesh.wind.errors import InputError, RunError

_Job = TypeVar("_Job")
_Answer = TypeVar("_Answer")

_WORKER_BYTES = 250e6
_CONNECT_SECONDS = 10.0
_RETURN_SECONDS = 30.0
"""How long a cluster that has lost all its workers is given to start others."""
_POLL_SECONDS = 1.0


class Crash(NamedTuple):
    """What stands for the answer of a job that killed its process."""

    reason: str


class Pool:
    """Runs jobs in this process. Its subclasses send them elsewhere."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        """What went wrong with the workers, and was made good."""

    def as_finished(
        self, work: Callable[[_Job], _Answer], jobs: Sequence[_Job], label: str
    ) -> Iterator[tuple[int, _Answer | Crash]]:
        """Yield each job's place and its answer, as soon as it has one."""
        if jobs:
            report_progress(label, 0, len(jobs))
        for done, answer in enumerate(self._run(work, jobs), 1):
            report_progress(f"{label}, {done:,} of {len(jobs):,} done", done, len(jobs))
            yield answer

    def map(
        self, work: Callable[[_Job], _Answer], jobs: Sequence[_Job], label: str
    ) -> Iterator[_Answer]:
        """Yield the answers in the order of the jobs, so that no sum depends on the workers."""
        early, due = {}, 0
        for place, answer in self.as_finished(work, jobs, label):
            if isinstance(answer, Crash):
                raise RunError(answer.reason)
            early[place] = answer
            while due in early:
                yield early.pop(due)
                due += 1

    def _run(
        self, work: Callable[[_Job], _Answer], jobs: Sequence[_Job]
    ) -> Iterator[tuple[int, _Answer | Crash]]:
        for place, job in enumerate(jobs):
            with progress_to(None):
                answer = work(job)
            yield place, answer


@contextmanager
def open_pool(
    workers: int | None,
    scheduler: str | None,
    jobs: int,
    job_bytes: float,
    modules: Iterable[ModuleType] = (),
) -> Iterator[Pool]:
    """By default there is a process for each core, as far as the jobs and the memory go.

    `modules` hold the user's code that the jobs call. A cluster is sent them with each job.
    """
    import loky

    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers = {workers!r}: it should be a whole number, 1 or more")
    fitting = int(available_memory() / (_WORKER_BYTES + job_bytes))
    size = min(workers or loky.cpu_count(), jobs, fitting)
    with ExitStack() as stack:
        if scheduler is not None:
            for module in set(filter(is_users_module, modules)):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            yield _Cluster(stack.enter_context(_connect(scheduler)), scheduler)
        elif size > 1:
            processes = _Cores(size)
            stack.callback(processes.stop)
            yield processes
        else:
            yield Pool()


def _packed(work: Callable[[Any], Any], job: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps((work, job)))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"your code cannot be sent to another process: {explained(error)}. Define it in a "
            "module of its own, or use one worker"
        ) from error


def _do(packed: bytes) -> Any:
    work, job = pickle.loads(packed)
    return work(job)


class _Cores(Pool):
    """Worker processes on this computer."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size
        self._executor: Any = None

    def stop(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None

    def _run(
        self, work: Callable[[_Job], _Answer], jobs: Sequence[_Job]
    ) -> Iterator[tuple[int, _Answer | Crash]]:
        """Only a few jobs are under way at a time, so memory does not grow with their number."""
        waiting, running, suspects = deque(range(len(jobs))), dict[Future[Any], int](), set[int]()
        while waiting or running:
            while waiting and len(running) < (1 if suspects else 2 * self._size):
                place = waiting.popleft()
                running[self._submit(_packed(work, jobs[place]))] = place
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            if not isinstance(future.exception(), BrokenExecutor):
                suspects.discard(running[future])
                yield running.pop(future), future.result()
                continue
            # A death ends all jobs under way. They are run again one by one, to find its cause.
            self.stop()
            lost, running = sorted(running.values()), {}
            if lost[0] in suspects:
                suspects.remove(lost[0])
                yield lost[0], Crash("a worker process died; if memory ran out, use fewer workers")
            else:
                suspects.update(lost)
                waiting.extendleft(reversed(lost))

    def _submit(self, packed: bytes) -> Future[Any]:
        import loky

        future: Future[Any] = Future()
        try:
            with _interrupts_held():  # The first job starts the workers.
                # Unlike multiprocessing, loky does not run the user's script again in each worker.
                self._executor = self._executor or loky.ProcessPoolExecutor(
                    self._size, initializer=_serve_parent, env=ONE_THREAD
                )
                future = self._executor.submit(_do, packed)
        except BrokenExecutor as error:
            future.set_exception(error)
        return future


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that is started meanwhile never sees Ctrl-C, not even while it starts up."""
    resource_tracker.ensure_running()  # which would lift the hold if it started later
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve_parent() -> None:
    """Do not outlive the parent."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        distributed: Any = import_module("distributed")
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[dask]" in the checkout') from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler = {address}: no Dask scheduler answers: {error}") from None


class _Cluster(Pool):
    """The workers of a Dask scheduler, which may come and go, and may have any windmesh."""

    def __init__(self, client: Any, address: str) -> None:
        super().__init__()
        self._client, self._name = client, f"the cluster at {address}"
        self._threads: dict[str, int] = {}
        self._last_staffed = time.monotonic()
        self._executor = client.get_executor(pure=False)
        with self._faults_named():
            with suppress(TimeoutError):
                client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            self._threads = client.nthreads()
            if not self._threads:
                raise RunError(f"{self._name} has no workers; start some with `dask worker`")
            for answer in client.run(_checked_work(), b"").values():
                self._unpacked(answer)

    def _run(
        self, work: Callable[[_Job], _Answer], jobs: Sequence[_Job]
    ) -> Iterator[tuple[int, _Answer | Crash]]:
        killed = import_module("distributed").KilledWorker
        waiting, running = deque(range(len(jobs))), dict[Future[Any], int]()
        with self._faults_named():
            while waiting or running:
                while waiting and len(running) < 2 * max(sum(self._threads.values()), 1):
                    place = waiting.popleft()
                    packed = _packed(work, jobs[place])
                    running[self._executor.submit(_checked_work(), packed)] = place
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    if isinstance(future.exception(), killed):
                        crash = Crash(f"each worker of {self._name} that tried this run died")
                        yield running.pop(future), crash
                    else:
                        yield running.pop(future), self._unpacked(future.result())
                self._count_workers()

    def _unpacked(self, answer: tuple[str, str, bytes]) -> Any:
        worker, fault, data = answer
        if fault:
            raise RunError(
                f"the worker {worker} of {self._name} {fault}. Install the same windmesh on "
                "every worker, and start them again"
            )
        value = pickle.loads(data) if data else None
        if isinstance(value, Exception):
            raise value
        return value

    def _count_workers(self) -> None:
        """Dask gives a lost worker's jobs to the others, and waits for ever if there are none."""
        before, self._threads = self._threads, self._client.nthreads()
        self.notes += [
            f"The worker {worker} of {self._name} was lost, and its runs went to other workers."
            for worker in sorted(before.keys() - self._threads.keys())
        ]
        if self._threads:
            self._last_staffed = time.monotonic()
        elif time.monotonic() - self._last_staffed > _RETURN_SECONDS:
            raise RunError(
                f"{self._name} lost its last worker, and none came in {_RETURN_SECONDS:.0f} s"
            )

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError) as error:
            cause = explained(error) if str(error) else "its jobs were cancelled"
            raise RunError(f"the connection to {self._name} was lost: {cause}") from None


def _checked_work() -> Callable[[bytes], tuple[str, str, bytes]]:
    """Return what a worker runs. It gives the worker's address, any fault, and the answer.

    An inner function travels as its code, so it also runs on a worker that has no windmesh.
    """
    ours = versions()
    version, source = ours["windmesh"], ours["windmesh_source"]

    def work_on_windmesh_job(packed: bytes, dask_worker: Any = None) -> tuple[str, str, bytes]:
        worker = (dask_worker or import_module("distributed").get_worker()).address
        try:
            theirs = import_module("windmesh").__version__
        except (ImportError, AttributeError):
            return worker, "has no windmesh", b""
        try:
            same = import_module("windmesh.scenarios.provenance").source_hash() == source
        except ImportError:
            same = False
        if not same:
            other = "but with other source code" if theirs == version else f"and this is {version}"
            return worker, f"has windmesh {theirs}, {other}", b""
        if not packed:
            return worker, "", b""
        try:
            work, job = pickle.loads(packed)
            return worker, "", cloudpickle.dumps(work(job))
        except ImportError as error:
            return worker, f"lacks a module that the run needs: {error}", b""
        except Exception as error:  # As bytes, it needs no windmesh on the scheduler.
            return worker, "", cloudpickle.dumps(error)

    return work_on_windmesh_job
