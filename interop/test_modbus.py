"""Our Modbus drivers against a pymodbus server, whose registers are played by a few lines each."""

import asyncio
import os
import struct
import threading

import pytest
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

AXIS = 'step = "1 um", speed = "2 mm/s", range = ["-100 mm", "100 mm"]'
MINUS_1000 = [0xFFFF, 0xFC18]


def null_modem(loop):
    """Two ptys joined by a cable: their paths, and the descriptors to close."""
    (a, a_port), (b, b_port) = os.openpty(), os.openpty()
    loop.add_reader(a, lambda: os.write(b, os.read(a, 4096)))
    loop.add_reader(b, lambda: os.write(a, os.read(b, 4096)))
    return os.ttyname(a_port), os.ttyname(b_port), [a, b, a_port, b_port]


@pytest.fixture(params=["rtu", "tcp"])
def instrument(request, tmp_path):
    """Serves units, and gives an instrument file whose device `d` is wired to them."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    servers, descriptors = [], []

    async def serve(units):
        if request.param == "tcp":
            servers.append(ModbusTcpServer(units, address=("127.0.0.1", 0)))
            await servers[0].serve_forever(background=True)
            return f'host = "127.0.0.1:{servers[0].transport.sockets[0].getsockname()[1]}"'
        theirs, ours, opened = null_modem(loop)
        descriptors.extend(opened)
        servers.append(ModbusSerialServer(units, port=theirs, baudrate=115200))
        await servers[0].serve_forever(background=True)
        return f'port = "{ours}"'

    def start(driver, keys, units):
        place = asyncio.run_coroutine_threadsafe(serve(units), loop).result(10)
        path = tmp_path / "instrument.toml"
        path.write_text(f'format = 1\n[devices.d]\ndriver = "{driver}"\n{place}\n{keys}\n')
        return path

    yield start
    for server in servers:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(10)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()
    for descriptor in descriptors:
        os.close(descriptor)


def unit(number, contents, writes, arrive=None):
    """A unit that notes each write in `writes`. `arrive` is the register whose write moves it,
    the place of the target in that write, and the register of the position."""
    values = [0] * 0x6300
    for address, words in contents.items():
        values[address : address + len(words)] = words

    async def action(_function, first, address, _count, registers, written):
        if written is not None:
            writes.append((number, address, list(written)))
            if arrive and address == arrive[0]:
                _, offset, position = arrive
                registers[position - first : position - first + 2] = written[offset : offset + 2]

    return SimDevice(number, SimData(0, values=values, datatype=DataType.REGISTERS), action=action)


def test_leadshine(instrument, parfocal):
    writes = []
    contents = {0x0001: [1000], 0x1003: [0x72], 0x1012: MINUS_1000}
    units = [unit(number, contents, writes, (0x6200, 1, 0x1012)) for number in (1, 7)]
    keys = f"axes.x = {{ unit = 1, {AXIS} }}\naxes.y = {{ unit = 7, {AXIS} }}"
    file = ("--instrument", instrument("leadshine", keys, units))

    assert parfocal("move", "d.y=70mm", *file)["position"]["d.y"] == pytest.approx(70e-3)
    # 2 mm/s at 1 mm a turn is 120 rpm, and reaching that in 100 ms is 833 ms per 1000 rpm.
    assert writes == [(7, 0x6200, [1, 1, 70_000 - 65_536, 120, 833, 833, 0, 0x10])]
    assert parfocal("position", *file)["position"] == pytest.approx({"d.x": -1e-3, "d.y": 70e-3})


def test_oriental_az(instrument, parfocal):
    writes = []
    units = [unit(3, {0x7F: [0x4020], 0xCC: MINUS_1000}, writes, (0x58, 4, 0xCC))]
    file = ("--instrument", instrument("oriental-az", f"axes.z = {{ unit = 3, {AXIS} }}", units))

    assert parfocal("position", *file)["position"] == pytest.approx({"d.z": -1e-3})
    assert parfocal("move", "d.z=-70mm", *file)["position"] == pytest.approx({"d.z": -70e-3})
    items = struct.pack(">8i", 0, 1, -70_000, 2000, 20_000, 20_000, 1000, 1)
    assert writes[-1] == (3, 0x58, list(struct.unpack(">16H", items)))


def test_modbus_axis(instrument, parfocal):
    def millimetres(value):
        return list(struct.unpack("<2H", struct.pack("<f", value)))

    writes = []
    keys = f"""axes.x = {{ unit = 1, {AXIS} }}
        [devices.d.registers]
        position = {{ address = 100, type = "f32", scale = 0.001, input = true }}
        target = {{ address = 200, type = "f32", scale = 0.001 }}
        moving = {{ address = 102, bit = 4, inverted = true }}
        start = [{{ address = 210, value = 3 }}]
        stop = [{{ address = 210, value = 1 }}]
        low_word_first = true"""
    units = [unit(1, {100: millimetres(-1.5), 102: [0x10]}, writes, (200, 0, 100))]
    file = ("--instrument", instrument("modbus-axis", keys, units))

    assert parfocal("position", *file)["position"] == pytest.approx({"d.x": -1.5e-3})
    assert parfocal("move", "d.x=12.345mm", *file)["position"] == pytest.approx({"d.x": 12.345e-3})
    assert writes == [(1, 200, millimetres(12.345)), (1, 210, [3])]


def test_tfs_beamshift(instrument, parfocal):
    writes = []
    keys = "calibration = { xl = [1e-4, 2e-4], xu = [3e-4, 4e-4], yl = [5e-4, 0], yu = [0, 1e-4] }"
    file = ("--instrument", instrument("tfs-beamshift", keys, [unit(2, {0: [0x8000] * 4}, writes)]))

    parfocal("move", "d.x=10um", "d.y=20um", *file)
    counts = [
        round((amperes + 0.0422) * 65535 / 0.0844) for amperes in (0.011, -0.002, -0.003, -0.006)
    ]
    assert writes == [(2, 0, counts)]
    position = parfocal("position", *file)["position"]
    assert position == pytest.approx({"d.x": 10e-6, "d.y": 20e-6}, abs=3e-9)
