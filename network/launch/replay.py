"""The process of one site under `launch`. It sees its own samples and its neighbours' broadcasts.

launcher                                  node's process
its node's recipe, hub's rule and pipes →
                                       ←  the address that it publishes on
neighbours' addresses, its listeners   →
                                       ←  ready, once every listener has subscribed
a block of its samples and outlooks    →  gives them to the node one by one, in lockstep
                                       ←  the forecasts, and what it sent, got and suspected
... and after the last block, None     →
                                       ←  its counts

In the place of any answer there can be a `SchemeFailure` of the user's code.

A hub's rule for one site needs only what that site and its neighbours have sent. So there is no
process for a hub: each site's process applies the rule, and its node gets only the bundles.
"""

import os
import pickle
import sys
import threading
from time import sleep
from typing import Any, NoReturn

import numpy as np
import zmq

from windmesh.network.launch.lockstep import CUT_OFF, ControlPipe, Cues, SchemeFailure, open_board
from windmesh.network.sockets import Socket, new_socket
from windmesh.node.bundling import Bundler
from windmesh.node.node import CoreNode, warm_up
from windmesh.node.sample import REASONS, SAMPLE_TYPE, Sample
from windmesh.scenarios.scheme_code import USERS_FAULTS, explained
from windmesh.scenarios.scheme_node import Recipe
from windmesh.scenarios.upkeep import bundle_bytes
from windmesh.wind.conventions import Complexes
from windmesh.wind.errors import RunError

_QUEUE = 100_000  # lockstep keeps the nodes' own queues short; this is for an onlooker
_WATCH_SECONDS = 0.5
_FLUSH_MS = 2000


def subscribe(socket: Socket, listener: int) -> None:
    """Subscribe to everything, and then to a topic that tells the publisher who has."""
    socket.subscribe(b"")
    socket.subscribe(_token(listener))


def _token(listener: int) -> bytes:
    return f"listener {listener};".encode()


class _ReplayedSite:
    def __init__(
        self,
        launcher: ControlPipe,
        recipe: Recipe,
        hub_rule: tuple[float, int] | None,
        handles: tuple[int, int, list[int]],
    ) -> None:
        board, inbox, outboxes = handles
        self._bundler = Bundler(recipe.config, *hub_rule) if hub_rule else None
        self._launcher, self._config = launcher, recipe.config
        self._node = recipe.node()
        if isinstance(self._node, CoreNode):
            warm_up()
        neighbours = [neighbour.site for neighbour in self._config.neighbours]
        self._cues = Cues(self._config.site, neighbours, inbox, outboxes)
        self._board = open_board(board)
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, len(neighbours) + 1)
        self._publisher = new_socket(self._context, zmq.XPUB, _QUEUE)
        # With a socket for each neighbour, the sender of a message is known without reading it.
        self._subscribers = {
            site: new_socket(self._context, zmq.SUB, _QUEUE) for site in neighbours
        }

    def join(self) -> None:
        self._publisher.bind("tcp://127.0.0.1:*")
        self._launcher.send(self._publisher.get_string(zmq.LAST_ENDPOINT))
        addresses, listeners = self._launcher.receive()
        for subscriber, address in zip(self._subscribers.values(), addresses, strict=True):
            subscribe(subscriber, self._config.site)
            subscriber.connect(address)
        # ZeroMQ drops what is published before a subscription has arrived.
        awaited = {b"\x01" + _token(listener) for listener in listeners}
        while awaited:
            awaited.discard(self._publisher.recv())
        self._launcher.send("ready")

    def replay(self) -> None:
        while block := self._launcher.receive():
            start, packed, modelled = block
            samples = [Sample(*row) for row in np.frombuffer(packed, SAMPLE_TYPE).tolist()]
            outlooks = np.frombuffer(bytearray(modelled), complex).reshape(len(samples), -1)
            self._launcher.send(self._run(start, samples, outlooks))
        self._context.destroy(linger=_FLUSH_MS)
        self._launcher.send((self._node.counts, self._node.operations_by_part, self._cues.bytes))

    def _run(self, start: int, samples: list[Sample], outlooks: Complexes) -> Any:
        node, cues, config = self._node, self._cues, self._config
        table = np.empty((len(samples), len(config.horizons), len(config.columns)))
        lengths: list[int] = []
        frames, suspect = [], []
        try:
            for row, sample in enumerate(samples):
                time = start + row * config.step
                if data := node.observe(time, sample):
                    self._publisher.send(data)
                cues.give(bool(data))
                lengths.append(len(data or b""))
                self._board[config.site] += 1
                frames.append(self._listen(time, data))
                if outlooks.size and isinstance(node, CoreNode):
                    node.expect(outlooks[row])
                table[row] = node.forecast()
                suspect.append(
                    REASONS.index(node.suspect or "") if isinstance(node, CoreNode) else 0
                )
                self._board[config.site] += 1
        except RunError as error:
            # The others finish the block, so that the earliest failure is the one reported.
            for _ in range(len(samples) - len(lengths)):
                cues.give(False)
            return SchemeFailure(self._board[config.site], str(error))
        return table.tobytes(), lengths, frames, suspect

    def _listen(self, time: int, own: bytes | None) -> int:
        """Give the node what reaches it in this step. Return the bytes of a hub's bundle, or 0."""
        heard = [
            (neighbour, subscriber.recv())
            for neighbour, subscriber in self._subscribers.items()
            if self._cues.has_broadcast(neighbour)
        ]
        if self._bundler:
            for sender, data in sorted([*heard, (self._config.site, own)] if own else heard):
                self._bundler.take(sender, data, time)
            heard = self._bundler.release(time)
        for sender, data in heard:
            if fault := self._node.receive(data, sender):
                raise fault
        return bundle_bytes(len(data) for _, data in heard) if self._bundler and heard else 0


def _recipe(packed: bytes, path: list[str]) -> Recipe:
    """Only the launcher writes to this process's input, so what it has pickled can be trusted."""
    # The user's modules come last, so that none can take the place of a library.
    sys.path += [folder for folder in path if folder not in sys.path]
    try:
        recipe: Recipe = pickle.loads(packed)
    except USERS_FAULTS as error:
        raise RunError(f"a node's process could not load your code: {explained(error)}") from None
    return recipe


def _leave(status: int) -> NoReturn:
    """Unloading numba, as a normal exit would, takes longer than a short run."""
    try:
        sys.stdout.flush()
    finally:
        os._exit(status)


def _leave_with_launcher(launcher: int) -> None:
    while os.getppid() == launcher:
        sleep(_WATCH_SECONDS)
    os._exit(CUT_OFF)


def main() -> None:
    threading.Thread(target=_leave_with_launcher, args=(os.getppid(),), daemon=True).start()
    # Whatever a library or a scheme prints must not land in the channel.
    launcher = ControlPipe(sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb"))
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        try:
            packed, path, hub_rule, handles = launcher.receive()
            site = _ReplayedSite(launcher, _recipe(packed, path), hub_rule, handles)
            site.join()
            site.replay()
        except RunError as error:
            launcher.send(SchemeFailure(0, str(error)))
        sys.stdout.flush()
        launcher.receive()  # The launcher ends the run, by closing the channel.
    except EOFError:
        pass
    _leave(CUT_OFF)


if __name__ == "__main__":
    main()
