// Builds the panels that the instrument has a use for, and keeps them drawn from the console's state.
// The page has no state of its own that matters, so a reload or a second tab shows the truth.

import { alignPanel } from "./align.js";
import { Refusal, command, news, read } from "./api.js";
import { jogPanel, positionsPanel } from "./axes.js";
import { cameraPanel } from "./camera.js";
import { columnPanel } from "./column.js";
import { byId } from "./elements.js";
import { mirrorPanel } from "./mirror.js";
import { presetsPanel } from "./presets.js";
import { routinesPanel } from "./routines.js";
import { closeReport, runsPanel } from "./runs.js";
import { settingsPanel } from "./settings.js";
import { showOffline, statusPanel } from "./status.js";
import { targetsPanel } from "./targets.js";
import { trainingPanel } from "./training.js";
import { allValuesPanel } from "./values.js";
import { verdictPanel } from "./verdict.js";

/** Milliseconds from one look at the state to the next. */
const LOOK = 100;
/** The same while the console does not answer, or the tab is hidden. */
const SLOW_LOOK = 1000;
/** Milliseconds without an answer after which the page says that it may be out of date. */
const PATIENCE = 3000;

/** @param {KeyboardEvent} event */
function stopOnEscape(event) {
  if (event.key !== "Escape" || event.repeat) return;
  command("stop");
  closeReport();
}

/**
 * @param {Instrument} instrument
 * @returns {Panel[]}
 */
function build(instrument) {
  const { mirror, camera, column } = instrument;
  document.querySelector("main")?.removeAttribute("hidden");
  const panels = [statusPanel(instrument), cameraPanel(instrument), runsPanel(stopOnEscape)];
  panels.push(jogPanel(instrument), positionsPanel(instrument), allValuesPanel());
  if (column) panels.push(columnPanel(column), presetsPanel());
  if (instrument.has_pictures) panels.push(routinesPanel(instrument.routines));
  if (mirror) panels.push(mirrorPanel(mirror));
  if (mirror && camera) panels.push(alignPanel(mirror), verdictPanel(), settingsPanel(instrument));
  if (instrument.targets) panels.push(targetsPanel());
  if (instrument.training) panels.push(trainingPanel());
  return panels;
}

/**
 * @param {number} milliseconds
 * @returns {Promise<void>} ends early when a command has changed something
 */
function pause(milliseconds) {
  return new Promise((resolve) => {
    const signal = AbortSignal.timeout(milliseconds);
    signal.addEventListener("abort", () => resolve());
    news.addEventListener("changed", () => resolve(), { signal });
  });
}

/** @returns {Promise<never>} */
async function follow() {
  /** @type {Panel[] | null} */
  let panels = null;
  for (;;) {
    /** @type {State | null} */
    let state = null;
    try {
      panels ??= build(await read("instrument", PATIENCE));
      state = await read("state", PATIENCE);
    } catch (error) {
      showOffline(error instanceof Refusal ? error.message : null);
    }
    if (state) for (const draw of panels ?? []) draw(state);
    await pause(state && !document.hidden ? LOOK : SLOW_LOOK);
  }
}

// First of all, so that nothing else has to work for these two to.
byId("stop").addEventListener("click", () => command("stop"));
window.addEventListener("keydown", stopOnEscape, { capture: true });
follow();
