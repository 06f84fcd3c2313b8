// The mirror's state, Park and Engage.

import { command } from "./api.js";
import {
  byId,
  enable,
  isFree,
  onDeliberatePress,
  running,
  showProgress,
  write,
} from "./elements.js";
import { phase } from "./units.js";

/** Words and tone for each state. */
const STATES = /** @type {const} */ ({
  engaged: ["engaged", "good"],
  parked: ["parked", ""],
  in_between: ["in between: park it", "warn"],
  unreferenced: ["not referenced: park it", "warn"],
  unknown: ["cannot be read", "bad"],
});

/**
 * @param {NonNullable<Instrument["mirror"]>} mirror
 * @returns {Panel}
 */
export function mirrorPanel({ retracts }) {
  const [park, engage, badge] = [byId("park"), byId("engage"), byId("mirror-state")];
  byId("mirror").hidden = !retracts;
  onDeliberatePress(park, () => command("park"));
  onDeliberatePress(engage, () => command("engage"));
  return (state) => {
    const operation = running(state, "park", "engage", "interlock");
    const underWay = operation?.name === "engage" ? "engaging" : "parking";
    const [words, tone] = operation ? [underWay, "warn"] : STATES[state.mirror ?? "unknown"];
    write(badge, words);
    badge.className = `badge ${tone}`;
    enable(park, isFree(state));
    enable(engage, isFree(state) && (state.mirror === "parked" || state.mirror === "engaged"));
    showProgress(byId("mirror-progress"), operation?.done ?? null, operation && phase(operation));
  };
}
