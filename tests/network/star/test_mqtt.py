import json
import logging
import math
import random
import shutil
import subprocess
import sys

import pytest

from star_support import Mosquitto, chirpstack, things_stack
from support import START, until
from windmesh.network.star.mqtt import Broker, unwrap
from windmesh.scenarios.hub_settings import PASSWORD_VARIABLE, MqttSettings
from windmesh.wind.errors import InputError

EUI, BODY = "70B3D57ED0000001", bytes(range(17, 30))


def test_each_envelope_gives_the_device_and_the_bytes():
    assert unwrap(*things_stack(EUI, BODY, 2)) == ((EUI, "mast-1"), 2, BODY)
    assert unwrap(*chirpstack(EUI, BODY, 3)) == ((EUI, "Mast 2"), 3, BODY)
    assert unwrap("wind/north/up", BODY) == (("wind/north/up", "up", "north", "wind"), None, BODY)


@pytest.mark.parametrize(
    "event",
    [
        {"end_device_ids": {"dev_eui": EUI}, "join_accept": {}},
        {"end_device_ids": {"dev_eui": EUI}, "uplink_message": {"f_cnt": 3}},
        {"deviceInfo": {"devEui": EUI}, "margin": 10, "batteryLevel": 88.3},
        {"deviceInfo": {"devEui": EUI}, "fPort": 0, "data": ""},
    ],
)
def test_an_event_without_data_is_no_fault(event):
    assert unwrap("any", json.dumps(event).encode()) is None


def test_a_damaged_envelope_raises_nothing_but_value_error():
    chance, fates = random.Random(1), set()
    junk = [b"null", b"[]", b"{}", b"1e999", b"-1", b'"\\ud800"', b'"\xc3\xa9"', b"[" * 2000, b""]
    for _ in range(4000):
        topic, payload = chance.choice([things_stack, chirpstack])(EUI, BODY)
        pieces = payload.replace(b": ", b":,").replace(b"}", b",}").split(b",")
        pieces[chance.randrange(len(pieces))] = chance.choice([*junk, chance.randbytes(3)])
        try:
            parcel = unwrap(topic, b",".join(pieces).replace(b":,", b":").replace(b",}", b"}"))
        except ValueError:
            fates.add("refused")
            continue
        fates.add("passed over" if parcel is None else "unwrapped")
        assert parcel is None or all(isinstance(name, str) for name in parcel.names)
    assert fates == {"refused", "passed over", "unwrapped"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"broker": "host:1883"}, "it should be as mqtts://"),
        ({"broker": "mqtt://me:secret@host"}, "it should be as mqtts://"),
        ({"broker": None}, "'broker' is missing"),
        ({"subscribe": "a/#/b"}, "stands for one whole level"),
        ({"publish": "a/+"}, "without \\+ or #"),
        ({"ca_file": "ca.pem"}, "only with TLS"),
        ({"password_file": "secret"}, "needs a `username`"),
        ({"username": "u", "password_file": "absent"}, "absent: mqtt.password_file cannot be read"),
        ({"broker": "mqtts://127.0.0.1", "ca_file": "absent"}, "absent: mqtt.ca_file cannot be"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        connect(tmp_path, **{"broker": "mqtt://127.0.0.1:1"} | keys)


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(InputError, match=r"\[mqtt\]'"):
        connect(tmp_path, broker="mqtt://127.0.0.1:1")


def connect(folder, **keys):
    return Broker(MqttSettings.parse({"subscribe": "wind/#"} | keys, "mqtt"), folder / "d.toml")


def connected(folder, **keys):
    broker = connect(folder, **keys)
    until(lambda: broker.state == "connected")
    return broker


def received(broker, count):
    got = []
    until(lambda: got.extend(broker.receive(count - len(got))) or len(got) == count)
    return got


@pytest.mark.slow
def test_the_broker_keeps_what_the_hub_has_not_stored(tmp_path, stack):
    server = stack.enter_context(Mosquitto(tmp_path))
    first, second, third = (("wind/a", bytes([each])) for each in range(3))
    with connected(tmp_path, broker=server.address) as broker:
        server.publish(first, second)
        assert received(broker, 1) == [first]
        broker.confirm()
        assert received(broker, 1) == [second]
    server.publish(third)
    with connected(tmp_path, broker=server.address) as broker:
        assert received(broker, 2) == [second, third]


@pytest.mark.slow
def test_it_comes_back_after_the_broker_restarts_and_publishes_what_it_missed(tmp_path, stack):
    server = stack.enter_context(Mosquitto(tmp_path))
    broker = stack.enter_context(connected(tmp_path, broker=server.address, publish="wind/out"))
    server.stop()
    until(lambda: broker.state == "unreachable")
    columns = ("u", "v", "speed", "gust", "gust_chance")
    broker.publish("a/b", START, 600, [3], columns, [[0.0, -4.0, 4.5, math.nan, 0.25]], "stuck")
    server.start()
    until(lambda: broker.state == "connected")

    topic, content = server.retained("wind/out/+")
    assert (topic, content["site"], content["suspect"]) == ("wind/out/a%2Fb", "a/b", "stuck")
    assert content["forecasts"] == [
        {"valid": "2020-01-01T00:30:00Z", "horizon": 3, "speed": 4.5, "direction": 0}
        | {"u": 0, "v": -4, "gust": None, "gust_chance": 0.25}
    ]
    server.publish(("wind/a", BODY))
    assert received(broker, 1) == [("wind/a", BODY)]  # and not its own forecasts


@pytest.mark.slow
def test_tls_and_a_password_from_a_file_or_the_environment(tmp_path, stack, monkeypatch, caplog):
    for program in ("openssl", "mosquitto_passwd"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    for command in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=t "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem",
        "mosquitto_passwd -b -c passwords hub sesame",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    files = {"certfile": "cert.pem", "keyfile": "key.pem", "password_file": "passwords"}
    settings = (f"{key} {tmp_path / name}" for key, name in files.items())
    server = stack.enter_context(Mosquitto(tmp_path, *settings))
    (tmp_path / "secret").write_text("sesame\r\n")
    keys = {"broker": f"mqtts://127.0.0.1:{server.port}", "username": "hub", "ca_file": "cert.pem"}
    caplog.set_level(logging.INFO)

    connected(tmp_path, **keys, password_file="secret").close()
    monkeypatch.setenv(PASSWORD_VARIABLE, "sesame")
    connected(tmp_path, **keys).close()
    with connect(tmp_path, **keys | {"ca_file": None}):
        until(lambda: "refused: its certificate is not trusted" in caplog.text)
    monkeypatch.setenv(PASSWORD_VARIABLE, "barley")
    with connect(tmp_path, **keys):
        until(lambda: "refused: not authorized; check mqtt.username" in caplog.text)
    assert "sesame" not in caplog.text
