"""`launch`: replay a record through one process for each site, in lockstep, so that it repeats.

Broadcasts go from node to node over ZeroMQ. The launcher only hands each process its own
samples, a block at a time, and collects the forecasts. The nodes keep in step among themselves.
"""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import cloudpickle
import numpy as np

from windmesh.network.launch.lockstep import (
    BOARD_BYTES_PER_SITE,
    CUT_OFF,
    ControlPipe,
    SchemeFailure,
    block_steps,
    open_board,
)
from windmesh.node.node import warm_up
from windmesh.node.state import Counts
from windmesh.scenarios.faults import Faults
from windmesh.scenarios.link_settings import hub_rule
from windmesh.scenarios.plan import Outcome, Plan, outcome_of
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.scheme_code import explained
from windmesh.scenarios.topology import listeners_of
from windmesh.scenarios.work import ONE_THREAD, report_progress, require_memory
from windmesh.wind.conventions import Integers, Reals
from windmesh.wind.errors import InputError, RunError

ONLOOKER = -1
_NODE_MODULE = "windmesh.network.launch.replay"
_PROCESS_BYTES = 100e6  # its own, beside the libraries that all share
_THREADS_PER_NODE = 4
_STALL_SECONDS = 20.0
_OWN_STALL_SECONDS = 300.0  # a step of the user's code may fit a whole model
_SPARE_HANDLES = 32
_WATCH_SECONDS = 0.2
_START_SECONDS = 300.0  # for each answer; every process may have to compile if nothing is cached
_REAL_LINKS = "launch has real links; `windmesh simulate` models faulty ones"
_WAY_OUT = "use `windmesh simulate`, which gives the same results in one process"


class Processes:
    """The launcher blocks on their pipes. A watcher ends them all if one dies or stalls."""

    def __init__(
        self, names: Sequence[str], listeners: Sequence[Sequence[int]], module: str
    ) -> None:
        """`module` is what each process runs."""
        self._names, self._listeners, self._module = names, listeners, module
        self._children: list[subprocess.Popen[bytes]] = []
        self.channels: list[ControlPipe] = []
        self.handles: list[tuple[int, int, list[int]]] = []
        """The open files that each node inherits: the board, its pipe, and its listeners' pipes."""
        self.patience = _START_SECONDS
        """For how many seconds nothing may happen before a node counts as stalled."""
        self._board: Sequence[int] = ()
        self._awaited = 0
        self._failure: str | None = None
        self._finished = threading.Event()

    @property
    def pids(self) -> list[int]:
        return [child.pid for child in self._children]

    def answer(self, site: int) -> object:
        self._awaited = site
        return self.channels[site].receive()

    @contextmanager
    def started(self) -> Iterator[None]:
        watcher = threading.Thread(target=self._watch, daemon=True)
        try:
            self._start_all()
            watcher.start()
            yield
        except EOFError:
            watcher.join(timeout=5)
            raise RunError(
                self._failure or f"{self._describe(self._awaited)} ended early"
            ) from None
        finally:
            self._finished.set()
            self._kill_all()
            for child in self._children:
                with suppress(OSError), child:  # closes the pipes and waits
                    pass

    def _start_all(self) -> None:
        with tempfile.TemporaryFile() as board, ExitStack() as pipe_ends:
            board.truncate(BOARD_BYTES_PER_SITE * len(self._names))
            self._board = open_board(board.fileno())
            pipes = [os.pipe() for _ in self._names]
            for end in (end for pipe in pipes for end in pipe):
                pipe_ends.callback(os.close, end)
            for name, (inbox, _), listeners in zip(
                self._names, pipes, self._listeners, strict=True
            ):
                outboxes = [pipes[listener][1] for listener in listeners]
                self.handles.append((board.fileno(), inbox, outboxes))
                self._start(name, [board.fileno(), inbox, *outboxes])

    def _start(self, name: str, inherited: list[int]) -> None:
        try:
            # -P keeps the user's own modules out of reach, and a session of its own keeps Ctrl-C
            # for the launcher. A node whose launcher is killed sees its input close, and exits.
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", self._module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD,
                start_new_session=True,
                pass_fds=inherited,
            )
        except OSError as error:
            raise RunError(f"no process could be started for {name}: {error.strerror}") from None
        self._children.append(child)
        assert child.stdout is not None
        assert child.stdin is not None
        self.channels.append(ControlPipe(child.stdout, child.stdin))

    def _watch(self) -> None:
        activity, idle = 0, 0.0
        while not self._failure and not self._finished.wait(_WATCH_SECONDS):
            # Counting looks, not reading a clock, forgives a launcher that was itself suspended.
            before = activity
            activity = sum(self._board) + sum(channel.bytes for channel in self.channels)
            idle = idle + _WATCH_SECONDS if activity == before else 0.0
            if idle > self.patience:
                self._failure = f"{self._describe(self._slowest())} has stalled for {idle:.0f} s"
            for site, child in enumerate(self._children):
                if (status := child.poll()) is not None and status != CUT_OFF:
                    cause = signal.strsignal(-status) if status < 0 else f"status {status}"
                    self._failure = f"{self._describe(site)} died ({cause})"
        if self._failure:
            self._kill_all()

    def _slowest(self) -> int:
        """The site that the others are waiting for."""
        return min(range(len(self._board)), key=lambda s: (self._board[s], s != self._awaited))

    def _describe(self, site: int) -> str:
        return f"the node of {self._names[site]}, process {self._children[site].pid},"

    def _kill_all(self) -> None:
        for child in self._children:
            child.kill()


def check_launch(scenario: Scenario) -> None:
    """Refuse what no launch can do, before any wind is read."""
    if scenario.loss or scenario.faults != Faults():
        key = "loss" if scenario.loss else "faults"
        raise InputError(f"{key}: {_REAL_LINKS}")
    if scenario.synthetic:
        require_room(scenario.synthetic.sites)


def require_room(sites: int) -> None:
    what = f"{sites:,} node processes"
    require_memory(sites * _PROCESS_BYTES, what, _WAY_OUT, own_process=False)
    handles = 4 * sites + _SPARE_HANDLES  # pipes in the launcher, or at worst links in a node
    for needed, noun, kind, flag in (
        (handles, "open files", resource.RLIMIT_NOFILE, "-n"),
        (_THREADS_PER_NODE * sites, "threads", resource.RLIMIT_NPROC, "-u"),
    ):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY and needed > limit:
            raise InputError(
                f"{what} need {needed:,} {noun}, and the limit here is {limit:,}; "
                f"raise it with `ulimit {flag}`, or {_WAY_OUT}"
            )


def run_processes(plan: Plan, onlooker: Callable[[list[str]], None] | None = None) -> Outcome:
    """`onlooker` is given the nodes' addresses. They wait until it has subscribed as ONLOOKER."""
    if plan.loss_by_link.any():
        raise InputError(f"links: the table gives them losses, but {_REAL_LINKS}")
    require_room(len(plan.configs))
    recipes = _packed_recipes(plan)
    warm_up()  # compiled here once, the nodes all find it in the cache
    processes = Processes(plan.record.sites, listeners_of(plan.configs), _NODE_MODULE)
    with processes.started():
        _connect(plan, processes, recipes, onlooker)
        processes.patience = _OWN_STALL_SECONDS if plan.own else _STALL_SECONDS
        started = perf_counter()
        table, (lengths, frames, suspect) = _replay(plan, processes)
        seconds = perf_counter() - started
        for channel in processes.channels:
            channel.send(None)
        counts, parts, cue_bytes = zip(*answers_of(processes), strict=True)
    control = [each.bytes + cues for each, cues in zip(processes.channels, cue_bytes, strict=True)]
    extras = {"pid": processes.pids, "control_bytes": control}
    totals = [Counts(*each) for each in counts]
    bundles = frames if hub_rule(plan.scenario) else None
    outcome = outcome_of(plan, table, lengths, totals, parts, seconds, extras, bundles)
    return replace(outcome, forecasts=replace(outcome.forecasts, suspect=suspect.astype(np.int8)))


def _packed_recipes(plan: Plan) -> list[bytes]:
    """Unlike pickle, cloudpickle also carries a class that is defined in a script or a notebook."""
    try:
        return [cloudpickle.dumps(recipe) for recipe in plan.recipes()]
    except Exception as error:
        if plan.own is None:
            raise
        raise InputError(
            f"the {plan.own.kind} {plan.own.name} cannot be sent to another process: "
            f"{explained(error)}. Define it in a module of its own, or {_WAY_OUT}"
        ) from error


def answers_of(processes: Processes, label: str = "") -> list[Any]:
    answers = []
    for site in range(len(processes.channels)):
        if label:
            report_progress(label, site, len(processes.channels))
        answers.append(processes.answer(site))
    if failure := SchemeFailure.among(answers):
        raise RunError(failure.message)
    return answers


def _connect(
    plan: Plan,
    processes: Processes,
    recipes: list[bytes],
    onlooker: Callable[[list[str]], None] | None,
) -> None:
    for channel, recipe, handles in zip(
        processes.channels, recipes, processes.handles, strict=True
    ):
        channel.send((recipe, list(map(str, sys.path)), hub_rule(plan.scenario), handles))
    addresses = answers_of(processes, "Starting the nodes")
    if onlooker:
        onlooker(addresses)
    for config, listeners in zip(plan.configs, listeners_of(plan.configs), strict=True):
        heard = [addresses[neighbour.site] for neighbour in config.neighbours]
        processes.channels[config.site].send((heard, listeners + ([ONLOOKER] if onlooker else [])))
    answers_of(processes)


def _replay(plan: Plan, processes: Processes) -> tuple[Reals, Integers]:
    """Return the forecasts, and [bytes sent or bytes bundled or suspicion, time, site]."""
    record, samples, leads = plan.record, plan.samples(), plan.configs[0].leads
    table, traces = plan.new_table(), np.zeros((3, *record.wind.shape), np.int64)
    steps = block_steps(max(len(config.neighbours) for config in plan.configs))
    for first in range(0, len(record), steps):
        report_progress("Running the nodes", first, len(record))
        rows, start = slice(first, first + steps), record.start + first * record.step
        outlooks = np.empty((0, len(record.sites)), complex)
        if plan.weather is not None:
            outlooks = plan.weather.outlooks(record.sites, record.times[rows], record.step, leads)
        for site, channel in enumerate(processes.channels):
            channel.send((start, samples[rows, site].tobytes(), outlooks[:, site].tobytes()))
        for site, (forecasts, *traced) in enumerate(answers_of(processes)):
            table[rows, site] = np.frombuffer(forecasts).reshape(-1, *table.shape[2:])
            traces[:, rows, site] = traced
    return table, traces
