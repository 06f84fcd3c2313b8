"""The registers of a camera of which only the description is known.

A description says where a feature lives, and not what its registers hold. `Features` finds
contents that make the features read as wanted. It goes by the GenICam committee's own GenApi,
so what our driver wrote is read back by code that is not ours.
"""

import contextlib
import re
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator
from typing import Any

from genicam import genapi

REGISTERS = {"IntReg", "MaskedIntReg", "StructEntry", "FloatReg"}
# The links along which a node gets its value.
VALUES = {"pValue", "pValueIndexed", "pValueDefault"}
INPUTS = VALUES | {"pVariable", "pIndex"}
FORMULA_PARTS = {"Constant", "Expression"}
# What keeps a client from writing, and would keep the camera itself from it too.
BARRIERS = {"pIsImplemented", "pIsAvailable", "pIsLocked", "ImposedAccessMode"}
LIMITS = {"pMin", "pMax", "pInc", "Min", "Max", "Inc"}
# Tried in a register that a condition depends on.
GUESSES = [1, -1, 0, 2, 3, 4, 8, 255]
FAILURES = (
    genapi.GenericException,
    genapi.LogicalErrorException,
    AttributeError,
    TypeError,
    ValueError,
)


class Memory(genapi.AbstractPort):  # type: ignore[misc]
    """Bytes that read as zero until they are written."""

    def __init__(self) -> None:
        super().__init__()
        self.bytes: dict[int, int] = {}
        self.last_write = (0, b"")

    def get_access_mode(self) -> Any:
        return genapi.EAccessMode.RW

    def read(self, address: int, length: int) -> bytes:
        return bytes(self.bytes.get(at, 0) for at in range(address, address + length))

    def write(self, address: int, value: bytes) -> None:
        self.last_write = (address, bytes(value))
        self.bytes.update(enumerate(bytes(value), address))


class Features:
    """A camera's own view of its features, in which everything can be written."""

    def __init__(self, xml: str) -> None:
        root = ET.fromstring(xml)
        namespace = re.match(r"\{(.*)\}", root.tag)
        # By name, each node's kind and its children as pairs of tag and text.
        self.kinds: dict[str, str] = {}
        self.links: dict[str, list[tuple[str, str]]] = {}
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        for parent in root.iter():
            for element in parent:
                name = element.get("Name")
                if name and element.tag not in INPUTS | FORMULA_PARTS:
                    name = f"{parent.get('Name')}.{name}" if element.tag == "EnumEntry" else name
                    self.kinds[name] = element.tag
                    self.links[name] = [(c.tag, (c.text or "").strip()) for c in element]
        for element in root.iter():
            element[:] = [child for child in element if child.tag not in BARRIERS | LIMITS]
            element.text = {"AccessMode": "RW", "Cachable": "NoCache"}.get(
                element.tag, element.text
            )
        root.set("xmlns", namespace[1] if namespace else "")
        self.memory = Memory()
        self.map = genapi.NodeMap()
        self.map.load_xml_from_string(ET.tostring(root, encoding="unicode"))
        self.map.connect(self.memory, "Device")
        # What has been made true, and must stay so.
        self.promises: list[Callable[[], bool]] = []

    def get(self, name: str) -> Any:
        """Its value, or None if it has none."""
        if name not in self.kinds:
            return None
        self.memory.invalidate_node()
        try:
            return self.map.get_node(name).value
        except FAILURES:
            return None

    def put(self, name: str, value: Any) -> None:
        """Writes it, if that can be done."""
        if name in self.kinds:
            self.memory.invalidate_node()
            with contextlib.suppress(*FAILURES, OverflowError):
                node = self.map.get_node(name)
                is_whole = isinstance(node, genapi.IInteger)
                # -1 stands for all bits, however many the register has.
                node.value = (node.max if value == -1 else int(value)) if is_whole else value

    def command(self, name: str) -> tuple[int, bytes] | None:
        """The address and bytes that a client writes for it."""
        if self.kinds.get(name) != "Command":
            return None
        before = dict(self.memory.bytes)
        self.memory.invalidate_node()
        try:
            self.map.get_node(name).execute()
        except FAILURES:
            return None
        self.memory.bytes = before
        return self.memory.last_write

    def reach(self, name: str, tags: set[str]) -> Iterator[str]:
        """`name`, and every node that it leads to through `tags`."""
        seen, queue = {name}, [name]
        for node in queue:
            yield node
            new = [to for tag, to in self.links.get(node, []) if tag in tags and to not in seen]
            seen.update(new)
            queue += new

    def linked(self, name: str, tag: str) -> list[str]:
        """What `name`, or any node that gives it its value, has under `tag`."""
        nodes = self.reach(name, VALUES)
        return [to for node in nodes for link, to in self.links.get(node, []) if link == tag]

    def force(self, name: str, holds: Callable[[Any], bool], guesses: list[Any]) -> bool:
        """Tries `guesses` in the registers behind `name` until its value `holds`."""

        def promise() -> bool:
            value = self.get(name)
            return value is not None and holds(value)

        registers = [n for n in self.reach(name, INPUTS) if self.kinds.get(n) in REGISTERS]
        groups = [[name], *([register] for register in registers), registers]
        groups += [[a, b] for a in registers[:12] for b in registers[:12] if a < b]
        self.promises = [kept for kept in self.promises if kept()]
        before = dict(self.memory.bytes)
        for group, guess in [([], 0), *((group, guess) for group in groups for guess in guesses)]:
            for register in group:
                self.put(register, guess)
            if promise() and (not group or all(kept() for kept in self.promises)):
                self.promises.append(promise)
                return True
            self.memory.bytes = dict(before)
        return False

    def fix(self, name: str, wanted: float) -> bool:
        """Makes a node read `wanted`. Its register may count from 1, or in seconds."""
        guesses = [wanted, wanted - 1, wanted / 1e6]
        return self.force(name, lambda value: abs(value - wanted) <= wanted / 1000, guesses)

    def offer(self, name: str) -> None:
        """Makes a feature, or an entry given as `Feature.Entry`, available and not locked."""
        for condition in self.linked(name, "pIsImplemented") + self.linked(name, "pIsAvailable"):
            self.force(condition, bool, GUESSES)
        for condition in self.linked(name, "pIsLocked"):
            self.force(condition, lambda value: not value, GUESSES)

    def withhold(self, name: str) -> bool:
        """Makes a feature or an entry unavailable, and says whether the description allows that."""
        conditions = self.linked(name, "pIsImplemented") + self.linked(name, "pIsAvailable")
        return name not in self.kinds or any(
            self.force(condition, lambda value: not value, GUESSES) for condition in conditions
        )

    def limit(self, name: str, least: float, most: float, step: int) -> None:
        """Sets those limits of a feature that come from registers, as far as they fit."""
        for tag, wanted in [("pInc", step), ("pMin", least), ("pMax", most)]:
            for node in self.linked(name, tag):
                if not self.fix(node, wanted) and tag == "pMax":
                    self.force(node, lambda value: value > least, [-1])
