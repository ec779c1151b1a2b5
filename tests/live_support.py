"""Deployments on loopback, their links in this process, and live nodes as real processes."""

from contextlib import closing
from time import monotonic

import numpy as np
import zmq

from benchmarks.live_network import NodeProcess
from support import START, free_ports, fronts, until
from windmesh.api.deploy import write_deployment
from windmesh.network.hub.board import Board
from windmesh.network.hub.relay import Listener, Relay
from windmesh.network.keys import hub_secret_path, read_secret, secret_path
from windmesh.network.live.links import Mesh, RelayedLinks
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.scenarios.deployment import Deployment
from windmesh.wind.conventions import direction_of, iso_times

STEP = 600
WIND = fronts(5, 700, step="10min").wind


def deploy(folder, names, relayed=False, **settings):
    hub, *addresses = (f"127.0.0.1:{port}" for port in free_ports(len(names) + 1))
    sites = {name: {"address": each} for name, each in zip(names, addresses, strict=True)}
    usual = {"step": "10min", "horizons": [1, 3], "hub": hub if relayed else None}
    return write_deployment(folder, sites, usual | settings)


def stamp(row):
    return str(iso_times(START + row * STEP))


def lines(rows, column=0):
    winds = WIND[list(rows), column]
    return "".join(
        f"{stamp(row)},{speed:.2f},{direction:.0f}\n"
        for row, speed, direction in zip(rows, np.abs(winds), direction_of(winds), strict=True)
    )


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def broadcast(deployment, name, wind=3 + 4j, row=0):
    """A true message of this site's, in its deployment's wire format."""
    node = CoreNode(deployment.model_copy(update={"filter": "rls"}).config_of(name))
    for earlier in range(row - 5, row):
        node.observe(START + earlier * deployment.seconds, Sample(wind))
    return node.observe(START + row * deployment.seconds, Sample(wind))


class LiveProcess(NodeProcess):
    def await_row(self, row):
        until(lambda: any(each["issued"] == stamp(row) for each in self.forecasts[-2:]))


class Bench:
    """The links of sites a, b and c, and of their hub, all served in turn by the test's thread."""

    def __init__(self, folder, stack, **settings):
        self.path, self._stack = deploy(folder, "abc", **settings), stack
        self.deployment = Deployment.read(self.path)
        self.heard, self._running, self._hub = [], [], None

    def links(self, name, neighbours="", secret=None):
        if secret is None and self.deployment.encryption:
            secret = read_secret(secret_path(self.path, name))
        kind = RelayedLinks if self.deployment.relayed else Mesh
        self._running.append(kind(self.deployment, name, neighbours, secret or None))
        return self._stack.enter_context(closing(self._running[-1]))

    def end(self, links):
        self._running.remove(links)
        links.close()

    def start_hub(self, clock=monotonic):
        secret = read_secret(hub_secret_path(self.path)) if self.deployment.encryption else None
        self._context, self.board = zmq.Context(), Board(self.deployment, clock)
        kind = Relay if self.deployment.relayed else Listener
        self._hub = kind(self._context, self.deployment, secret, self.board)
        self._stack.callback(self.end_hub)

    def end_hub(self):
        if self._hub:
            self._hub.close()
            self._context.destroy(linger=0)
        self._hub = None

    def seen(self, name):
        return self.board.status()["sites"][name]

    def run_until(self, condition, speaker=None, says=b"hello"):
        def turn():
            if speaker:
                speaker.send(says)
            if self._hub:
                self._hub.attend()
            for links in self._running:
                self.heard += [(links, peer.name, data) for peer, data in links.receive()]
            return condition()

        until(turn)


def states(links):
    return [peer.state for peer in links.peers]
