"""Finding the code that a name stands for: an entry point, or `module:name`."""

import importlib
import logging
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata
from importlib.machinery import PathFinder
from os import PathLike
from pathlib import Path

from ._errors import place_of

log = logging.getLogger("parfocal")


class CannotImport(Exception):
    """Its message is a whole explanation."""


def installed(group: str, built_in: Sequence[str]) -> dict[str, str]:
    """The `module:name` behind each entry point of `group`. Nothing is imported.

    None takes the place of what is `built_in`, or installing a package could keep `stop` from
    reaching a motor.
    """
    found: dict[str, str] = {}
    for name, target in _entry_points(group):
        if name in built_in or found.setdefault(name, target) != target:
            log.warning(f"warning: `{target}` is left out of {group}, since `{name}` is taken")
    return found


def _entry_points(group: str) -> Iterator[tuple[str, str]]:
    # One by one, since `metadata.entry_points` fails altogether if one package's list is broken.
    for package in metadata.distributions():
        try:
            points = package.entry_points.select(group=group)
        except Exception as error:
            log.debug("cannot read the entry points of a package: %r", error)
            continue
        for point in points:
            yield point.name.lower(), point.value.partition("[")[0].replace(" ", "")


def load(target: str, folders: Sequence[str | PathLike[str]]) -> object:
    """What `module:name` stands for. The module is sought in `folders`, then as Python does."""
    module, _, name = target.partition(":")
    if not (module and name):
        raise CannotImport(f"`{target}` lacks a part; write module:name, like lab:scan for lab.py")
    top, places = module.partition(".")[0], [str(Path(folder).resolve()) for folder in folders]
    wanted = _put_on_path(top, places)
    try:
        found: object = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == top:
            sought = "".join(f"in {place} or " for place in dict.fromkeys(places))
            why = f"there is no module `{top}` {sought}among the packages of {sys.executable}"
        else:
            why = "; at ".join(filter(None, [f"{type(error).__name__}: {error}", place_of(error)]))
        raise CannotImport(f"cannot import `{target}`: {why}") from error
    # Another module's class of the same name could drive the wrong hardware.
    origin = getattr(sys.modules[top], "__file__", None)
    if wanted and not (origin and Path(origin).resolve() == Path(wanted).resolve()):
        taken = f"`{top}` already stands for {origin or 'a part of Python'}"
        raise CannotImport(f"cannot import {wanted}, since {taken}; rename it")
    for word in name.split("."):
        if not hasattr(found, word):
            raise CannotImport(f"cannot import `{target}`: {origin or top} has no `{name}`")
        found = getattr(found, word)
    return found


def _put_on_path(module: str, folders: Sequence[str]) -> str | None:
    """Adds the first of `folders` that has `module` to Python's path, and returns the file there.

    The folder stays, since the module may import its neighbours at any time.
    """
    importlib.invalidate_caches()
    for folder in folders:
        spec = PathFinder.find_spec(module, [folder])
        if spec and folder not in sys.path:
            sys.path.insert(0, folder)
        # Without an origin it is only a folder of that name, which may be no package at all.
        if spec and spec.origin:
            return spec.origin
    return None
