// How the latest alignment ended, in plain words, and the way back.

import { command } from "./api.js";
import {
  byId,
  enable,
  isFree,
  make,
  onDeliberatePress,
  onPress,
  running,
  whenChanged,
  write,
} from "./elements.js";
import { openReport } from "./runs.js";
import { MICROMETRE, fixed, sentence, signed } from "./units.js";

/** @type {Record<Outcome["status"], [string, string]>} words and tone */
export const VERDICTS = {
  aligned: ["Aligned", "good"],
  not_aligned: ["Not aligned", "warn"],
  cancelled: ["Cancelled", ""],
  failed: ["Failed", "bad"],
};
/** Metres by which an axis must have moved for a verdict to be out of date. */
const MOVED = 0.3 * MICROMETRE;

/**
 * @param {Outcome} outcome
 * @returns {string}
 */
function figures({ frames, instrument_seconds: seconds, start, position }) {
  const moves = Object.entries(position).map(
    ([axis, end]) => `${axis}\u00a0${signed(end - (start[axis] ?? end))}`,
  );
  const count = `${frames} ${frames === 1 ? "frame" : "frames"} in ${fixed(seconds, 1)} s`;
  return `${count}. Moved ${moves.join(", ")}\u00a0µm.`;
}

/** @returns {Panel} */
export function verdictPanel() {
  let run = "";
  onDeliberatePress(byId("undo"), () => command("undo"));
  onPress(byId("verdict-report"), () => openReport(run));
  /** @type {(notes: string[]) => void} */
  const showNotes = whenChanged((notes) =>
    byId("verdict-notes").replaceChildren(...notes.map((note) => make("li", "", sentence(note)))),
  );
  return (state) => {
    const { alignment } = state;
    const outcome = running(state, "align") ? null : alignment?.outcome;
    byId("verdict").hidden = !outcome;
    if (!alignment || !outcome) return;
    run = alignment.run ?? "";

    const isOff = (/** @type {[string, number]} */ [axis, end]) =>
      Math.abs((state.position[axis] ?? end) - end) > MOVED;
    const hasMoved = Object.entries(alignment.ended_at).some(isOff);
    const since = alignment.is_undone
      ? "This run was undone."
      : hasMoved
        ? "The axes have moved since."
        : "";
    const [title, tone] = VERDICTS[outcome.status];
    byId("verdict").className = `card ${since ? "" : tone}`;
    write(byId("verdict-title"), since ? `Earlier: ${title.toLowerCase()}` : title);
    write(
      byId("verdict-reason"),
      [outcome.reason, ...alignment.problems].map((text) => `${sentence(text)}.`).join(" "),
    );
    showNotes(outcome.notes);
    write(byId("verdict-figures"), figures(outcome));
    write(byId("verdict-since"), since);
    enable(byId("undo"), isFree(state) && !alignment.is_undone);
  };
}
