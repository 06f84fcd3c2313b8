"""Times the simulator beside the NumPy baselines, on one core each, and prints the ratios.

Usage: python benchmarks/simulator_speed.py [ROUNDS [FRAME_TIME]]

It needs NumPy, and cargo unless it is given the example program `frame_time`. It fails if the
simulator and a baseline disagree about the optics.
"""

import json
import math
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from numpy_tracer import Picture, Tracer

Source = tuple[float, float, float]

# In µm from the focus: from a single spot to a glow over the whole sensor.
SOURCES: list[Source] = [(0, 0, 0), (10, 0, 0), (30, -20, 25), (-100, 150, 60)]

# All take turns, so that a busy spell of the machine slows them alike. The least time counts.
ROUNDS = 12
NUMPY_FRAMES = 8
SIMULATOR_FRAMES = 200


def build() -> str:
    """Builds the timing program as users build the simulator, and gives its path."""
    command = "cargo build --release --example frame_time"
    messages = subprocess.check_output(
        [*command.split(), "--message-format=json-render-diagnostics"],
        cwd=Path(__file__).parent.parent,
    )
    paths = [json.loads(line).get("executable") for line in messages.splitlines()]
    return str(next(path for path in paths if path))


def time_numpy(render: Callable[[float, float, float], Picture], source: Source) -> float:
    """The least seconds that a frame takes."""
    x, y, z = (um * 1e-6 for um in source)
    least = math.inf
    for repeat in range(NUMPY_FRAMES):
        start = time.perf_counter()
        render(x + repeat * 1e-9, y, z)
        least = min(least, time.perf_counter() - start)
    return least


def time_simulator(program: str, kind: str, source: Source, pictures: list[Picture]) -> float:
    """The least seconds that a frame takes, if it shows the same pattern as the baselines."""
    command = [program, kind, *map(str, source), str(SIMULATOR_FRAMES)]
    report = json.loads(subprocess.check_output(command))
    ours = [*report["mean"], *report["sigma"], report["collected"]]
    for picture in pictures:
        theirs = [*picture.mean, *picture.sigma, picture.collected]
        pairs = zip(ours, theirs, strict=True)
        if not all(math.isclose(a, b, rel_tol=2e-3, abs_tol=1e-6) for a, b in pairs):
            sys.exit(f"at {source} µm the simulator gives {ours}, but NumPy {theirs}")
    return float(report["least"])


def main() -> None:
    """Prints one row for each source. Each ratio is against plain, then against tuned NumPy.

    The last two columns are a frame with every effect on, and its time over a realistic one's.
    """
    count = int(sys.argv[1]) if len(sys.argv) > 1 else ROUNDS
    program, tracer = sys.argv[2] if len(sys.argv) > 2 else build(), Tracer()
    baselines = [tracer.plain, tracer.tuned]
    # Once a large block has been freed, glibc keeps NumPy's temporaries on the heap instead of
    # mapping fresh pages for each. That makes the baselines two to three times faster.
    bytearray(30_000_000)
    print(
        "| source (µm) | plain NumPy | tuned NumPy | ideal | ratios | realistic | ratios "
        "| every effect | cost |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    for source in SOURCES:
        pictures = [render(*(um * 1e-6 for um in source)) for render in baselines]
        rounds = [
            [time_numpy(render, source) for render in baselines]
            + [time_simulator(program, kind, source, pictures) for kind in ("ideal", "realistic")]
            # NumPy traces perfect optics, so it has no picture to hold this one to.
            + [time_simulator(program, "flawed", source, [])]
            for _ in range(count)
        ]
        plain, tuned, ideal, realistic, flawed = map(min, zip(*rounds, strict=True))
        cells = [
            ", ".join(map(str, source)),
            f"{plain * 1e3:.1f} ms",
            f"{tuned * 1e3:.1f} ms",
        ]
        for seconds in (ideal, realistic):
            cells += [
                f"{seconds * 1e3:.2f} ms",
                f"{plain / seconds:.0f}, {tuned / seconds:.0f}",
            ]
        cells += [f"{flawed * 1e3:.2f} ms", f"{flawed / realistic:.1f}"]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
