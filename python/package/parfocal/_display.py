"""How frames, alignments and benches show themselves in a notebook. All text is escaped here."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ._pictures import grey_png

if TYPE_CHECKING:
    from ._alignment import Alignment
    from ._frames import Frame

#: The failed trials of each strategy and scenario that a bench lists.
MOST_FAILURES = 5
#: The picture in an alignment's record.
BEFORE_AFTER = "before-after.png"
LENGTH_UNITS = [(1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm"), (1e-12, "pm")]


def frame_html(frame: "Frame") -> str:
    height, width = frame.pixels.shape
    facts = [f"{width} x {height} pixels"]
    if frame.pixel_size:
        facts[0] += f" of {_length(frame.pixel_size)}"
    if frame.exposure:
        facts.append(f"{frame.exposure:.3g} s")
    if (counts := frame.pixels[np.isfinite(frame.pixels)]).size:
        facts.append(f"counts from {counts.min():.6g} to {counts.max():.6g}")
    return _picture(grey_png(frame.pixels), ", ".join(facts))


def alignment_html(result: "Alignment") -> str:
    page = f"<p><b>{escape(result.status.replace('_', ' '))}</b>: {escape(result.reason)}</p>"
    facts = f"{result.strategy} took {result.frames} frames and {result.instrument_seconds:.1f} s."
    if result.true_error is not None:
        facts += f" The true error is {_micrometres(result.true_error)} µm."
    page += _paragraphs([facts, *result.notes, *result.problems])

    columns = {"start, µm": result.start, "end, µm": result.position}
    columns["moved, µm"] = {a: at - result.start[a] for a, at in result.position.items()}
    optional = {"uncertainty, µm": result.uncertainty, "beyond the range, µm": result.beyond}
    columns |= {heading: values for heading, values in optional.items() if values}
    rows = [
        [axis, *(_micrometres(values.get(axis)) for values in columns.values())]
        for axis in result.start
    ]
    page += _table(["axis", *columns], rows)
    # The record may have been moved, or its disk full.
    with suppress(OSError):
        page += _picture((result.record / BEFORE_AFTER).read_bytes(), "before and after")
    return f"<div>{page}{_paragraphs([f'Record: {result.record}'])}</div>"


def bench_html(results: Sequence[dict[str, Any]]) -> str:
    headings = ["scenario", "strategy", "successes", "95% interval", "frames, p50 / p95"]
    headings += ["error in µm, p50 / p95", "false aligned", "left worse", "outside / collided"]
    rows = [
        [
            row["scenario"],
            row["strategy"],
            f"{row['successes']} of {row['trials']}",
            "{:.1%} to {:.1%}".format(*row["interval"]),
            f"{row['median_frames']} / {row['p95_frames']}",
            f"{_micrometres(row['median_error'])} / {_micrometres(row['p95_error'])}",
            row["false_aligned"],
            row["left_worse"],
            f"{row['envelope_violations']} / {row['collisions']}",
        ]
        for row in results
    ]
    return f"<div>{_table(headings, rows)}{''.join(map(_failures, results))}</div>"


def _failures(row: dict[str, Any]) -> str:
    if not (trials := row["failed_trials"][:MOST_FAILURES]):
        return ""
    failed = row["trials"] - row["successes"]
    title = f"{row['strategy']} in {row['scenario']}: the first {len(trials)} of {failed} failures"
    keys = ["index", "failure", "reason", "replay"]
    rows = [[trial[key] for key in keys] for trial in trials]
    table = _table(["trial", "why it failed", "its own reason", "replay"], rows)
    return f"<details><summary>{escape(title)}</summary>{table}</details>"


def _table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def _picture(png: bytes, caption: str) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    image = f'<img src="{source}" alt="{escape(caption)}" style="max-width: 100%">'
    return f'<figure style="margin: 0">{image}<figcaption>{escape(caption)}</figcaption></figure>'


def _micrometres(metres: float | None) -> str:
    return "" if metres is None else f"{metres * 1e6:z.2f}"


def _length(metres: float) -> str:
    size, unit = next((unit for unit in LENGTH_UNITS if metres >= unit[0]), LENGTH_UNITS[-1])
    return f"{metres / size:.4g} {unit}"
