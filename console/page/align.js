// Auto align and Cancel, the working-distance question, and the live plots.

import { command } from "./api.js";
import {
  byId,
  enable,
  isFree,
  make,
  onDeliberatePress,
  onPress,
  running,
  showProgress,
  whenChanged,
  write,
} from "./elements.js";
import { plot } from "./plots.js";
import { MICROMETRE, phase, sentence } from "./units.js";

/** Milliseconds after a run's end in which a press was still meant for Cancel, and starts nothing. */
const LATE_CANCEL = 1000;

/**
 * @param {string[]} axes
 * @returns {Panel}
 */
function plots(axes) {
  const [size, path] = [byId("size-plot"), byId("path-plot")];
  byId("legend").append(...axes.map((axis) => make("span", `series-${axis}`, axis)));
  /** @type {(value: [Alignment["trace"], number, number]) => void} */
  const draw = whenChanged(([trace]) => {
    /** @type {(pick: (point: Alignment["trace"][0]) => number) => [number, number][]} */
    const series = (pick) =>
      trace.flatMap((point) => (Number.isFinite(pick(point)) ? [[point.frame, pick(point)]] : []));
    const along = axes.map((axis) => [
      axis,
      series(({ offset }) => (offset[axis] ?? NaN) / MICROMETRE),
    ]);
    plot(size, { size: series((point) => point.size ?? NaN) });
    plot(path, Object.fromEntries(along));
  });
  return (state) => draw([state.alignment?.trace ?? [], size.clientWidth, size.clientHeight]);
}

/**
 * @param {NonNullable<Instrument["mirror"]>} mirror
 * @returns {Panel}
 */
export function alignPanel({ axes }) {
  const button = byId("align");
  /** @type {Operation | null} */
  let operation = null;
  let lastRunning = -Infinity;
  byId("alignment").hidden = false;
  onDeliberatePress(button, () => command(operation ? "cancel" : "align"));
  onDeliberatePress(byId("confirm"), () => command("confirm", { id: operation?.id }));
  onPress(byId("decline"), () => command("cancel"));
  const drawPlots = plots(axes);

  return (state) => {
    operation = running(state, "align");
    if (operation) lastRunning = performance.now();
    write(button, operation ? "Cancel" : "Auto align");
    button.className = operation ? "danger" : "primary";
    enable(
      button,
      operation !== null || (isFree(state) && performance.now() - lastRunning > LATE_CANCEL),
    );

    const question = operation?.question ?? null;
    byId("question").hidden = question === null;
    write(byId("question-text"), question === null ? "" : `${sentence(question)}.`);
    showProgress(
      byId("align-progress"),
      operation?.done ?? null,
      operation && !question ? phase(operation) : null,
    );
    drawPlots(state);
  };
}
