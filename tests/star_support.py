"""Live stars on loopback, a real broker for them, and uplinks as boards would send them."""

import base64
import json
import os
import shutil
import socket
import subprocess

import pytest

from support import free_ports, until

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")


class Mosquitto:
    def __init__(self, folder, *settings):
        if MOSQUITTO is None:
            pytest.skip("the MQTT broker mosquitto is not installed")
        [self.port] = free_ports(1)
        self.address = f"mqtt://127.0.0.1:{self.port}"
        self._file = folder / f"mosquitto-{self.port}.conf"
        # As root it would become a user who cannot read the test's folder.
        user = ["user root"] if os.geteuid() == 0 else []
        lines = [f"listener {self.port} 127.0.0.1", *user, *(settings or ["allow_anonymous true"])]
        self._file.write_text("\n".join(lines) + "\n")
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        until(self._answers)

    def stop(self):
        self._process.kill()
        self._process.wait()

    def _answers(self):
        assert self._process.poll() is None, "mosquitto has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def publish(self, *messages):
        """Each is a topic and a payload."""
        from paho.mqtt.publish import multiple

        multiple([(*each, 1, False) for each in messages], "127.0.0.1", self.port)

    def retained(self, topic):
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        client, got = Client(CallbackAPIVersion.VERSION2), []
        client.on_message = lambda _, __, message: got.append(message)
        client.connect("127.0.0.1", self.port)
        client.subscribe(topic)
        until(lambda: client.loop(0.02) or got)
        client.disconnect()
        return got[0].topic, json.loads(got[0].payload)


def things_stack(eui, body, port=1, name="mast-1"):
    """The topic and JSON of an uplink, in the layout of The Things Stack's "Data Formats"."""
    ids = {"device_id": name, "application_ids": {"application_id": "wind"}, "dev_eui": eui}
    uplink = {"f_port": port, "f_cnt": 7, "frm_payload": base64.b64encode(body).decode()}
    event = {"end_device_ids": ids, "uplink_message": uplink | {"rx_metadata": [{"rssi": -90}]}}
    return f"v3/wind@ttn/devices/{name}/up", json.dumps(event).encode()


def chirpstack(eui, body, port=1, name="Mast 2"):
    """The topic and JSON of an uplink, in the layout of ChirpStack 4's "Event types"."""
    event = {
        "deviceInfo": {"applicationName": "wind", "deviceName": name, "devEui": eui},
        "fPort": port,
        "data": base64.b64encode(body).decode(),
        "rxInfo": [{"rssi": -90}],
    }
    return f"application/7/device/{eui}/event/up", json.dumps(event).encode()
