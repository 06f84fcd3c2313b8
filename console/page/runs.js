// Past runs, and their reports.

import { news, read, refuse, request } from "./api.js";
import { byId, make, onPress, running, write } from "./elements.js";

/** @type {Record<string, string>} */
export const TONES = {
  aligned: "good",
  done: "good",
  not_aligned: "warn",
  not_achieved: "warn",
  failed: "bad",
};
/** A report is made for paper. This turns it dark, and its picture back again. */
const DARKENED = `<style>
  html { background: #eee; filter: invert(1) hue-rotate(180deg) contrast(.85) sepia(.15); }
  html body { background: none; }
  img { filter: invert(1) hue-rotate(180deg); }
  svg { mix-blend-mode: multiply; }
</style>`;
const WHEN = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  hourCycle: "h23",
});

/** @type {Run[]} */
let runs = [];

const reportPage = () => /** @type {HTMLIFrameElement} */ (byId("report-page"));

/**
 * Shows a report under the top bar, in a frame that runs no script.
 * @param {string} id
 * @returns {Promise<void>}
 */
export async function openReport(id) {
  try {
    reportPage().srcdoc = (await (await request(`runs/${id}`)).text()) + DARKENED;
  } catch {
    return refuse("the report cannot be read; its folder may have been moved");
  }
  write(byId("report-folder"), runs.find((run) => run.id === id)?.folder ?? "");
  byId("report").hidden = false;
  byId("report-close").focus();
}

/** @returns {[string, string][]} the id and a label of each run that worked, the latest first */
export function pastRuns() {
  const worked = runs.filter(({ status }) => status === "done");
  return worked.map(({ id, kind, time }) => [id, `${kind}, ${when(time)}`]);
}

/**
 * @param {string} time
 * @returns {string}
 */
function when(time) {
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? time : WHEN.format(date);
}

export function closeReport() {
  byId("report").hidden = true;
}

/**
 * @param {Run} run
 * @param {boolean} isRunning
 * @returns {HTMLElement}
 */
function row({ id, time, kind, status, reason, frames }, isRunning) {
  const words = isRunning && status === "interrupted" ? "running" : status.replaceAll("_", " ");
  const button = make(
    "button",
    "",
    make("span", "dim", when(time)),
    make("span", `status ${TONES[status] ?? ""}`, kind === "align" ? words : `${kind}: ${words}`),
    make("span", "dim", frames === null ? "" : `${frames} ${frames === 1 ? "frame" : "frames"}`),
  );
  button.title = reason ?? "";
  onPress(button, () => openReport(id));
  return make("li", "", button);
}

/**
 * @param {(event: KeyboardEvent) => void} onKey keys pressed inside a report would not reach the page
 * @returns {Panel}
 */
export function runsPanel(onKey) {
  onPress(byId("report-close"), closeReport);
  reportPage().addEventListener("load", () =>
    reportPage().contentDocument?.addEventListener("keydown", onKey),
  );
  /** @param {boolean} isRunning */
  async function load(isRunning) {
    ({ runs } = await read("runs").catch(() => ({ runs })));
    byId("runs").replaceChildren(...runs.map((run, index) => row(run, isRunning && index === 0)));
    byId("no-runs").hidden = runs.length > 0;
    news.dispatchEvent(new Event("runs"));
  }
  // The list comes from the disk, so it is read only when a run may have ended.
  let seen = -1;
  return (state) => {
    const { id = 0, name = "align" } = state.last ?? {};
    if (id === seen || (seen >= 0 && ["jog", "camera", "set"].includes(name))) return;
    seen = id;
    load(running(state, "align", "targets", "routine") !== null);
  };
}
