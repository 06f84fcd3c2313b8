"""Other people's clients drive our emulators, so that these cannot share a driver's mistakes."""

import json
import re
import subprocess
import time

import pytest
from pipython import GCSError
from pipython.pidevice.gcs2.gcs2commands import GCS2Commands
from pipython.pidevice.gcsmessages import GCSMessages
from pipython.pidevice.interfaces.piserial import PISerial
from pipython.pidevice.interfaces.pisocket import PISocket
from pytrinamic.connections import SerialTmclInterface
from pytrinamic.modules import TMCM6110
from pytrinamic.tmcl import TMCLReplyStatusError
from zaber.serial import AsciiDevice, AsciiSerial

PATIENCE = 20  # seconds for a motion


@pytest.fixture
def emulate(binary):
    """Starts an emulator, and gives its pty or its address."""
    running = []

    def start(driver, tcp=False):
        command = [binary, "emulate", driver, "--json", *(["--tcp", "0"] if tcp else [])]
        running.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return json.loads(running[-1].stdout.readline())["port"]

    yield start
    for process in running:
        process.terminate()
        process.communicate()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the motion does not end"
        time.sleep(0.01)


def test_pytrinamic_drives_the_tmcl_board(emulate):
    with SerialTmclInterface(emulate("tmcl"), module_id=4) as line:
        motor = TMCM6110(line, module_id=4).motors[0]
        assert line.send(136, 1, 0, 0).value >> 16 == 6110
        assert line.get_analog_input(8) == 240

        line.reference_search(0, 0)
        wait_until(lambda: line.reference_search(2, 0) == 0)
        assert motor.actual_position == 0
        motor.move_to(-1000)
        wait_until(motor.get_position_reached)
        assert motor.actual_position == -1000
        motor.move_by(999)
        wait_until(motor.get_position_reached)
        assert motor.actual_position == -1

        motor.move_to(200_000)
        wait_until(lambda: motor.actual_position > 0)
        motor.stop()
        wait_until(lambda: motor.actual_velocity == 0)
        assert 0 < motor.actual_position < 200_000
        with pytest.raises(TMCLReplyStatusError):
            line.move_to(5, 0)


@pytest.mark.parametrize("tcp", [False, True], ids=["serial", "tcp"])
def test_pipython_drives_the_gcs_controller(emulate, tcp):
    port = emulate("pi-gcs", tcp)
    host, _, number = port.partition(":")
    with PISocket(host, int(number)) if tcp else PISerial(port, 115200) as line:
        pi = GCS2Commands(GCSMessages(line))
        assert (pi.qCSV(), pi.qSAI()) == (2.0, ["1"])
        assert (pi.qTMN()["1"], pi.qTMX()["1"]) == (0, 25)
        assert pi.HasFRF() and pi.qSVO("1")["1"]

        pi.MOV("1", 0.5)
        assert pi.IsMoving()["1"]
        wait_until(lambda: pi.qONT("1")["1"])
        assert pi.qPOS("1")["1"] == 0.5
        pi.FRF("1")
        assert not pi.IsControllerReady()
        wait_until(pi.IsControllerReady)
        assert pi.qFRF("1")["1"] and pi.qPOS("1")["1"] == 0

        pi.MOV("1", 20)
        for code, command in [(10, pi.StopAll), (7, lambda: pi.MOV("1", 26))]:
            with pytest.raises(GCSError) as refusal:
                command()
            assert refusal.value.val == code
        wait_until(lambda: not pi.IsMoving()["1"])
        assert pi.qPOS("1")["1"] < 20


def test_zaber_serial_drives_the_chain(emulate):
    with AsciiSerial(emulate("zaber")) as line:
        first, second = AsciiDevice(line, 1), AsciiDevice(line, 2)
        assert first.move_abs(10_000).device_status == "BUSY"
        assert first.move_rel(-200).reply_flag == "OK"
        second.axis(1).move_abs(300)
        assert (first.get_position(), second.get_position()) == (9800, 300)
        refusal = first.move_abs(-5)
        assert (refusal.reply_flag, refusal.data) == ("RJ", "BADDATA")

        # From here on the client checks a checksum on each reply.
        assert first.send("set comm.checksum 1").checksum is not None
        first.home()
        assert first.get_position() == 0
        first.move_abs(400_000, blocking=False)
        first.stop()
        assert first.get_position() < 400_000

        line.write("/")
        assert [line.read().device_address for _ in range(2)] == [1, 2]


def mbpoll(port, unit, register, *values, count=1, kind="4"):
    """Reads or writes holding registers. The kind "4:int" is 32 bits, the high word first."""
    host, _, number = port.partition(":")
    line = ["-m", "tcp", "-p", number] if number else ["-m", "rtu", "-b", "115200", "-P", "none"]
    what = ["-a", unit, "-0", "-r", register, "-t", kind, "-B", *([] if values else ["-c", count])]
    command = ["mbpoll", "-1", *line, *what, host, "--", *values]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=20)
    if done.returncode:
        raise OSError(done.stderr)
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(-?\d+)", done.stdout, re.MULTILINE)]


both_framings = pytest.mark.parametrize("tcp", [False, True], ids=["rtu", "tcp"])


@both_framings
def test_mbpoll_drives_the_leadshine_bus(emulate, tcp):
    port = emulate("leadshine", tcp)
    mbpoll(port, 2, 0x6200, 1, 0xFFFF, 0xFC18, 200, 100, 100, 0, 0x10)
    wait_until(lambda: mbpoll(port, 2, 0x1003) == [0x72])
    assert [mbpoll(port, unit, 0x1014, kind="4:int") for unit in (1, 2)] == [[0], [-1000]]
    with pytest.raises(OSError, match="Illegal data address"):
        mbpoll(port, 1, 0x7000)


@both_framings
def test_mbpoll_drives_the_az(emulate, tcp):
    port = emulate("oriental-az", tcp)
    mbpoll(port, 1, 0x58, 0, 1, -300, 2000, 1500, 1500, 1000, 1, kind="4:int")
    wait_until(lambda: mbpoll(port, 1, 0x7F) == [0x4020])
    assert mbpoll(port, 1, 0xCC, kind="4:int") == [-300]
    mbpoll(port, 1, 0x7D, 0x10)
    wait_until(lambda: mbpoll(port, 1, 0x7F)[0] & 0x10)
    assert mbpoll(port, 1, 0xCC, kind="4:int") == [0]


@both_framings
def test_mbpoll_drives_the_mapped_axis(emulate, tcp):
    port = emulate("modbus-axis", tcp)
    mbpoll(port, 1, 0x20, -300, kind="4:int")
    mbpoll(port, 1, 0x30, 1)
    wait_until(lambda: mbpoll(port, 1, 0) == [2])
    assert mbpoll(port, 1, 0x10, kind="4:int") == [-300]


@both_framings
def test_mbpoll_sets_the_beam_shift(emulate, tcp):
    port = emulate("tfs-beamshift", tcp)
    assert mbpoll(port, 2, 0, count=4) == [0x8000] * 4
    mbpoll(port, 2, 0, 1, 2, 3, 65535)
    assert mbpoll(port, 2, 0, count=4) == [1, 2, 3, 65535]
