// Line plots by frame.

/** Screen pixels around the plot, for the labels. */
const MARGIN = { left: 34, right: 8, top: 10, bottom: 32 };
/** Beyond this many points, dots would hide the line. */
const MOST_DOTS = 40;
/** Frames that a plot has room for from the start, so that a usual run does not rescale it. */
const LEAST_FRAMES = 10;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} text
 * @returns {SVGElement}
 */
function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return element;
}

/**
 * @param {number} low
 * @param {number} high
 * @returns {number[]} a few round values that span the two
 */
function ticks(low, high) {
  const rough = (high - low) / 5;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: last - first + 1 }, (_, index) =>
    Number(((first + index) * step).toPrecision(6)),
  );
}

/**
 * @param {number[]} marks
 * @param {number} from
 * @param {number} to
 * @returns {(value: number) => number} the place of a value between those of the first and last mark
 */
function ruler(marks, from, to) {
  const [low, high] = [Math.min(...marks), Math.max(...marks)];
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}

/**
 * @param {Element} svg
 * @param {Record<string, [number, number][]>} lines frame and value, by the name of their colour
 */
export function plot(svg, lines) {
  const points = Object.values(lines).flat();
  const values = points.map(([, value]) => value);
  const across = ticks(0, Math.max(LEAST_FRAMES, ...points.map(([frame]) => frame)));
  const up = ticks(Math.min(0, ...values), Math.max(5, ...values));
  const [right, bottom] = [svg.clientWidth - MARGIN.right, svg.clientHeight - MARGIN.bottom];
  const [x, y] = [ruler(across, MARGIN.left, right), ruler(up, bottom, MARGIN.top)];

  svg.replaceChildren(
    ...up.map((value) => shape("line", { x1: MARGIN.left, x2: right, y1: y(value), y2: y(value) })),
    ...across.map((frame) =>
      shape("text", { x: x(frame), y: bottom + 15, "text-anchor": "middle" }, `${frame}`),
    ),
    shape(
      "text",
      { x: (MARGIN.left + right) / 2, y: bottom + 29, "text-anchor": "middle" },
      "frame",
    ),
  );
  for (const value of points.length > 0 ? up : []) {
    const place = { x: MARGIN.left - 6, y: y(value) + 4, "text-anchor": "end" };
    svg.append(shape("text", place, `${value}`.replace("-", "−")));
  }
  for (const [name, line] of Object.entries(lines).filter(([, line]) => line.length > 0)) {
    const group = shape("g", { class: `series-${name}` });
    const dots = line.length > MOST_DOTS ? line.slice(-1) : line;
    group.append(
      shape("path", { d: `M${line.map(([frame, value]) => `${x(frame)},${y(value)}`).join("L")}` }),
      ...dots.map(([frame, value]) => shape("circle", { cx: x(frame), cy: y(value), r: 2.5 })),
    );
    svg.append(group);
  }
}
