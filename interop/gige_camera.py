"""A GigE Vision camera on loopback that serves any description, and sends a ramp."""

import contextlib
import random
import re
import socket
import struct
import threading
import time
from typing import Any

import numpy as np
from gige_features import Features

CONTROL_PORT = 3956
DISCOVERY, READ_REGISTERS, WRITE_REGISTERS, READ_MEMORY, WRITE_MEMORY = 2, 128, 130, 132, 134
# Registers that every camera has.
MODEL, FIRST_URL, CHANNELS, HEARTBEAT = 0x68, 0x200, 0x904, 0x938
STREAM_PORT, PACKET_SIZE, STREAM_ADDRESS = 0xD00, 0xD04, 0xD18
# Where the description is kept: far from any maker's registers.
DESCRIPTION = 0x7A000000
# Bytes of IP, UDP and stream headers in each packet.
HEADERS = 36
# Each format's code and depth.
FORMATS = {
    "Mono8": (0x01080001, 8),
    "Mono12": (0x01100005, 12),
    "Mono12Packed": (0x010C0006, 12),
    "Mono14": (0x01100025, 14),
    "Mono16": (0x01100007, 16),
}
WIDTH, HEIGHT = 640, 480
# Pixels, and counts of the exposure's register, where the description leaves the step open.
REGION_STEP, EXPOSURE_STEP = 8, 35
EXPOSURES = ["ExposureTime", "ExposureTimeAbs", "ExposureTimeRaw"]
COMMANDS = ["AcquisitionStart", "AcquisitionStop", "TriggerSoftware"]
# Each enumeration's entries, with the one that the camera is found in last.
ENTRIES = {
    "AcquisitionMode": ["Continuous", "SingleFrame"],
    "TriggerSelector": ["FrameStart"],
    "TriggerMode": ["On", "Off"],
    "TriggerSource": ["Software"],
    "ExposureMode": ["Timed"],
    "ExposureAuto": ["Continuous", "Off"],
    "GainAuto": ["Continuous", "Off"],
}
SIDES = [
    (WIDTH, "Width", "OffsetX", "BinningHorizontal"),
    (HEIGHT, "Height", "OffsetY", "BinningVertical"),
]


def ramp(height: int, width: int, depth: int) -> Any:
    """The pixels of every frame."""
    y, x = np.indices((height, width))
    return (1000 + 3 * x + 257 * y) % 2**depth


class Camera:
    """Serves `xml` at `self.host` until its `with` block ends.

    It starts as another program might leave it: automatic exposure and gain, single frames.
    """

    def __init__(self, xml: str, formats: list[str], model: str = "Loopback") -> None:
        # Files that were saved from a camera may begin with its name.
        xml = xml[re.search(r"<\?xml|<RegisterDescription", xml).start() :]  # type: ignore[union-attr]
        self.xml = xml.encode()
        self.features = Features(xml)
        self.is_big_endian = False
        # Seconds for which the packets of a frame keep coming.
        self.transfer = 0.0
        # What the features read when each frame was taken.
        self.frames: list[dict[str, Any]] = []
        self.is_acquiring = False
        self.is_serving = True
        self.furnish(formats)
        url = f"Local:camera.xml;{DESCRIPTION:x};{len(self.xml):x}"
        for address, text in [(MODEL, model), (FIRST_URL, url)]:
            self.features.memory.write(address, text.encode() + b"\0")
        for address, value in [(CHANNELS, 1), (HEARTBEAT, 3000), (PACKET_SIZE, 1500)]:
            self.features.memory.write(address, struct.pack(">I", value))
        # The port is fixed, so each camera takes a loopback address of its own.
        self.host = f"127.{random.randint(1, 254)}.{random.randint(1, 254)}.1"
        self.control = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.control.bind((self.host, CONTROL_PORT))
        self.control.settimeout(0.05)
        self.stream = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.stream.bind((self.host, 0))
        self.thread = threading.Thread(target=self.serve)

    def __enter__(self) -> "Camera":
        self.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.is_serving = False
        self.thread.join()
        self.control.close()
        self.stream.close()

    def furnish(self, formats: list[str]) -> None:
        features = self.features
        for name, entries in [*ENTRIES.items(), ("PixelFormat", formats[::-1])]:
            features.offer(name)
            for entry in entries:
                features.offer(f"{name}.{entry}")
            features.put(name, entries[-1])
        for name in [*COMMANDS, *EXPOSURES, *(name for _, *names in SIDES for name in names)]:
            features.offer(name)
        for name in ["Mono16", "Mono14", "Mono12", "Mono12Packed"]:
            if name not in formats:
                features.withhold(f"PixelFormat.{name}")
        features.promises.clear()
        for pixels, length, offset, binning in SIDES:
            features.put(binning, 1)
            features.limit(binning, 1, 4, 1)
            features.fix(f"Sensor{length}", pixels)
            features.fix(f"{length}Max", pixels)
            features.limit(offset, 0, pixels, REGION_STEP)
            features.put(length, pixels)
        self.follow_binning()
        features.put("ExposureTimeBaseAbs", 1.0)
        for name in EXPOSURES:
            features.limit(name, EXPOSURE_STEP, 999_950, EXPOSURE_STEP)
            features.put(name, 100 * EXPOSURE_STEP)
        for name in ["ExposureAuto", "GainAuto"]:
            features.put(name, "Continuous")

    def follow_binning(self) -> None:
        """Shrinks the limits of the region, and the size of a frame, as firmware does."""
        features = self.features
        features.promises.clear()
        for pixels, length, _, binning in SIDES:
            most = pixels // (features.get(binning) or 1)
            features.fix(f"{length}Max", most)
            features.limit(length, REGION_STEP, most, REGION_STEP)
            now = min(most, features.get(length))
            features.fix(length, now)
        features.force("PayloadSize", lambda size: size >= 2 * WIDTH * HEIGHT, [2 * WIDTH * HEIGHT])

    def serve(self) -> None:
        while self.is_serving:
            with contextlib.suppress(TimeoutError):
                packet, client = self.control.recvfrom(2048)
                command, _, request = struct.unpack(">HHH", packet[2:8])
                answer, writes = self.answer(command, packet[8:])
                for address, value in writes:
                    self.write(address, value)
                head = struct.pack(">HHHH", 0, command + 1, len(answer), request)
                self.control.sendto(head + answer, client)

    def answer(self, command: int, body: bytes) -> tuple[bytes, list[tuple[int, bytes]]]:
        """The body of the acknowledgement, and the writes to make."""
        words = struct.unpack(f">{len(body) // 4}I", body[: len(body) // 4 * 4])
        if command == DISCOVERY:
            page = self.read(0, 248)
            return page[:36] + socket.inet_aton(self.host) + page[40:], []
        if command == READ_REGISTERS:
            return b"".join(self.read(address, 4) for address in words), []
        if command == READ_MEMORY:
            return body[:4] + self.read(words[0], words[1] & 0xFFFF), []
        if command == WRITE_MEMORY:
            return struct.pack(">I", len(body) - 4), [(words[0], body[4:])]
        assert command == WRITE_REGISTERS, command
        pairs = zip(words[::2], words[1::2], strict=True)
        return struct.pack(">I", len(words) // 2), [(a, struct.pack(">I", v)) for a, v in pairs]

    def read(self, address: int, length: int) -> bytes:
        if 0 <= address - DESCRIPTION < len(self.xml):
            return self.xml[address - DESCRIPTION :][:length].ljust(length, b"\0")
        return self.features.memory.read(address, length)

    def write(self, address: int, value: bytes) -> None:
        features = self.features
        command = next((c for c in COMMANDS if features.command(c) == (address, value)), None)
        if command is None:
            binnings = [features.get(side[3]) for side in SIDES]
            features.memory.write(address, value)
            if binnings != [features.get(side[3]) for side in SIDES]:
                self.follow_binning()
            return
        if command != "TriggerSoftware":
            self.is_acquiring = command == "AcquisitionStart"
        is_triggered = features.get("TriggerMode") == "On"
        if self.is_acquiring and is_triggered == (command == "TriggerSoftware"):
            self.expose()
            self.is_acquiring = features.get("AcquisitionMode") != "SingleFrame"

    def expose(self) -> None:
        names = [*ENTRIES, *EXPOSURES, "PixelFormat", *(n for _, *side in SIDES for n in side)]
        now = {name: self.features.get(name) for name in names}
        now["exposure"] = next((now[name] for name in EXPOSURES if now[name] is not None), 0) / 1e6
        self.frames.append(now)
        code, depth = FORMATS[now["PixelFormat"]]
        pixels = ramp(now["Height"], now["Width"], depth).ravel()
        if now["PixelFormat"] == "Mono12Packed":
            a, b = pixels[::2], pixels[1::2]
            data = np.stack([a >> 4, a & 15 | (b & 15) << 4, b >> 4], 1).astype("u1").tobytes()
        else:
            kind = "u1" if depth == 8 else ">u2" if self.is_big_endian else "<u2"
            data = pixels.astype(kind).tobytes()
        size = int.from_bytes(self.read(PACKET_SIZE + 2, 2)) - HEADERS
        leader = struct.pack(">HHQ5I2H", 0, 1, 0, code, now["Width"], now["Height"], 0, 0, 0, 0)
        pieces = [(3, data[at : at + size]) for at in range(0, len(data), size)]
        packets = [(1, leader), *pieces, (2, struct.pack(">HHI", 0, 1, now["Height"]))]
        port = int.from_bytes(self.read(STREAM_PORT + 2, 2))
        client = (socket.inet_ntoa(self.read(STREAM_ADDRESS, 4)), port)
        assert client[0].startswith("127."), client
        arguments = (packets, client, len(self.frames), now["exposure"])
        threading.Thread(target=self.send, args=arguments, daemon=True).start()

    def send(self, packets: list[tuple[int, bytes]], client: Any, frame: int, wait: float) -> None:
        time.sleep(wait)
        with contextlib.suppress(OSError):
            for index, (kind, body) in enumerate(packets):
                head = struct.pack(">HHI", 0, frame, kind << 24 | index)
                self.stream.sendto(head + body, client)
                time.sleep(self.transfer / len(packets))
