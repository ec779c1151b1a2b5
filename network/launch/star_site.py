"""The process of one site of a star under `launch`. It only sends, and so loads no numba.

launcher                                   site's process
its number, settings and the hub's address →
                                           ←  ready
a block of its own samples                 →  sends the uplinks that they bring, over ZeroMQ
                                           ←  the time of the step in which it sent each
"""

import struct
import sys
from contextlib import suppress

import zmq

from windmesh.network.launch.lockstep import CUT_OFF, ControlPipe
from windmesh.network.sockets import new_socket
from windmesh.node.star.sender import Sender, SenderConfig

_SAMPLE = struct.Struct("=3d")  # speed, direction and gust


def _replay(launcher: ControlPipe) -> None:
    site, settings, address = launcher.receive()
    sender = Sender(SenderConfig(**settings))
    with zmq.Context() as context, new_socket(context, zmq.PUSH, queue=0) as socket:
        socket.connect(address)
        launcher.send("ready")
        while True:
            (start, samples), times = launcher.receive(), []
            for row, sample in enumerate(_SAMPLE.iter_unpack(samples)):
                time = start + row * sender.config.step
                for data in sender.observe(time, *sample):
                    socket.send_multipart((b"%d" % site, data))
                    times.append(time)
            launcher.send(times)


def main() -> None:
    with suppress(EOFError):  # The launcher ends the run, by closing the channel.
        _replay(ControlPipe(sys.stdin.buffer, sys.stdout.buffer))
    sys.exit(CUT_OFF)


if __name__ == "__main__":
    main()
