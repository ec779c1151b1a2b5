"""`launch` of a star: a process for each site sends its uplinks over ZeroMQ to the hub in this one.

The launcher hands each site its own samples, a block at a time. The site answers with the steps in
which it sent, so that the hub can take each uplink in its own step and the run repeats exactly.
"""

from collections import defaultdict
from dataclasses import asdict
from time import perf_counter

import zmq

from windmesh.network.launch.launcher import Processes, answers_of, require_room
from windmesh.network.sockets import Socket, new_socket
from windmesh.node.star.compiled import Sent
from windmesh.node.star.hub import warm_up
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.scenarios.star_run import (
    HubRun,
    Journeys,
    new_hub,
    samples_at,
    senders_of,
    star_outcome,
)
from windmesh.scenarios.work import report_progress
from windmesh.wind.errors import RunError

_SAMPLES_PER_BLOCK = 20_000
_PATIENCE_SECONDS = 60.0
_UNLIMITED_QUEUE = 0  # No more than a block can wait.


def run_star_processes(plan: Plan) -> Outcome:
    record, configs = plan.record, senders_of(plan)
    require_room(len(configs))
    warm_up()
    processes = Processes(record.sites, [[]] * len(configs), "windmesh.network.launch.star_site")
    run = HubRun(plan, new_hub(plan))
    with (
        zmq.Context() as context,
        new_socket(context, zmq.PULL, _UNLIMITED_QUEUE) as socket,
        processes.started(),
    ):
        socket.bind("tcp://127.0.0.1:*")
        for site, (channel, config) in enumerate(zip(processes.channels, configs, strict=True)):
            channel.send((site, asdict(config), socket.get_string(zmq.LAST_ENDPOINT)))
        answers_of(processes, "Starting the senders")
        processes.patience = _PATIENCE_SECONDS
        started = perf_counter()
        sent = _replay(plan, processes, socket, run)
        seconds = perf_counter() - started
    extras = {"pid": processes.pids, "control_bytes": [each.bytes for each in processes.channels]}
    journeys = Journeys(sent, [each.times.astype(float) for each in sent])
    return star_outcome(plan, journeys, run.hub, run.table, run.present, seconds, extras)


def _replay(plan: Plan, processes: Processes, socket: Socket, run: HubRun) -> list[Sent]:
    record, sites = plan.record, range(len(plan.configs))
    samples = [samples_at(plan, site) for site in sites]
    sent: list[list[tuple[int, bytes]]] = [[] for _ in sites]
    steps = max(_SAMPLES_PER_BLOCK // len(sites), 1)
    for first in range(0, len(record), steps):
        report_progress("Running the star", first, len(record))
        for channel, own in zip(processes.channels, samples, strict=True):
            channel.send((record.start + first * record.step, own[first : first + steps].tobytes()))
        times = answers_of(processes)
        unmatched, by_time = [iter(each) for each in times], defaultdict(list)
        for _ in range(sum(map(len, times))):
            site, data = _next_uplink(socket)
            sent[site].append((time := next(unmatched[site]), data))
            by_time[time].append((site, data))
        for row in range(first, min(first + steps, len(record))):
            for site, data in by_time[record.start + row * record.step]:
                run.receive(site, data, row)
            run.step(row)
    return [Sent.of(each) for each in sent]


def _next_uplink(socket: Socket) -> tuple[int, bytes]:
    if not socket.poll(round(1000 * _PATIENCE_SECONDS)):
        raise RunError("an uplink that a site had sent did not reach the hub")
    site, data = socket.recv_multipart()
    return int(site), data
