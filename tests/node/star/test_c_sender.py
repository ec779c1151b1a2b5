"""The sender in C, as `windmesh firmware` hands it out, against the one in Python."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from uplink_support import STEP, hostile_wind, measured_wind, random_config, sent_by
from windmesh.api.deploy import firmware
from windmesh.node.star.sender import Sender, SenderConfig
from windmesh.node.star.wire import whole_direction, whole_speed
from windmesh.wind.errors import InputError

pytestmark = pytest.mark.slow
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
SANITIZED = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed, so the sender in C is not tested")
    return firmware(tmp_path_factory.mktemp("firmware"))[0].parent


@pytest.fixture(scope="module")
def programs(folder):
    """By the room for a payload. With the least, the sanitizer sees any write beyond it."""
    sources = [Path(__file__).with_name("drive_sender.c"), "windmesh_sender.c"]
    for room in (11, 51, 222):
        flags = [*STRICT, *SANITIZED, "-I.", f"-DWINDMESH_MOST_PAYLOAD={room}", f"-oroom{room}"]
        subprocess.run(["gcc", *flags, *sources], cwd=folder, check=True)
    return {room: folder / f"room{room}" for room in (11, 51, 222)}


def run(program, settings, wind):
    rows = [
        (time // STEP, whole_speed(speed), whole_direction(direction), whole_speed(gust))
        for time, speed, direction, gust in wind
    ]
    text = "\n".join(" ".join(str(int(each)) for each in row) for row in (settings, *rows))
    # It has no heap to leak, and the search for leaks fails where processes cannot be traced.
    options = {"ASAN_OPTIONS": "detect_leaks=0"}
    return subprocess.run([program], input=text, capture_output=True, text=True, env=options)


def assert_same_bytes(program, settings, config, wind):
    sender, ran = Sender(config), run(program, settings, wind)
    sent = sent_by(sender, wind) + [(wind[-1][0], data) for data in sender.flush()]
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.splitlines() == [f"{time // STEP} {data.hex()}" for time, data in sent]


def test_its_defaults_give_the_same_bytes_on_measured_wind(programs):
    assert_same_bytes(programs[51], [-1] * 9, SenderConfig(STEP), measured_wind())


def test_any_settings_give_the_same_bytes_on_measured_and_on_random_wind(programs):
    for seed in range(80):
        config, wind = random_config(seed), hostile_wind(seed) if seed > 15 else measured_wind()
        program = programs.get(config.payload, programs[51])
        assert_same_bytes(program, config.in_integers().values(), config, wind)


def test_it_refuses_impossible_settings_and_steps_out_of_order(programs):
    config, wind = SenderConfig(STEP), measured_wind()[:3]
    too_large = replace(config, payload=52).in_integers()
    for settings in (
        too_large,
        *(config.in_integers() | {key: 0} for key in ("reserve", "payload")),
    ):
        assert run(programs[51], settings.values(), wind).returncode == 3
    assert run(programs[51], [-1] * 9, wind[::-1]).returncode == 4


def test_it_and_the_example_compile_with_no_library_and_no_floating_point(folder):
    flags = [*STRICT, "-Wconversion", "-Os", "-ffreestanding", "-fno-stack-protector", "-c"]
    subprocess.run(["gcc", *flags, "windmesh_sender.c", "example.c"], cwd=folder, check=True)
    needed = subprocess.check_output(["nm", "-u", "windmesh_sender.o"], cwd=folder, text=True)
    assert not needed
    code = subprocess.check_output(
        ["gcc", "-E", "-P", "-ffreestanding", folder / "windmesh_sender.c"]
    )
    assert not {b"float", b"double"} & set(code.split())


def test_handing_it_out_overwrites_no_changed_file(tmp_path):
    *_, example = firmware(tmp_path)
    assert firmware(tmp_path)[-1] == example
    example.write_text("mine")
    with pytest.raises(InputError, match=r"example\.c: another file"):
        firmware(tmp_path)
    assert example.read_text() == "mine"
