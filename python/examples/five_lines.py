"""Aligns with nothing but two functions. Here the simulator stands in for your own hardware."""

import parfocal

sparc = parfocal.open(seed=7, instant=True)
names = {"l": "mirror.l", "s": "mirror.s", "z": "sem.z"}


def move(target: dict[str, float]) -> None:
    sparc.move({names[axis]: value for axis, value in target.items()})


start = {axis: sparc.position()[name] for axis, name in names.items()}
result = parfocal.align(move, lambda: sparc.snap().pixels, start, pixel_size=26e-6)
print(f"{result.status} in {result.frames} frames: {result.position}")
