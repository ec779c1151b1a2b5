import pytest

from live_support import LiveProcess


@pytest.fixture
def start_node():
    started = []

    def start(deployment, site):
        started.append(LiveProcess(deployment, site))
        return started[-1]

    yield start
    for node in started:
        node.process.kill()
        node.process.wait()
