// The top bar's line on what is going on, and the alarms under it.

import { news } from "./api.js";
import { byId, make, whenChanged, write } from "./elements.js";
import { phase, sentence } from "./units.js";
import { VERDICTS } from "./verdict.js";

/** Milliseconds for which a command that was not taken is shown. */
const REFUSAL = 10_000;
const NO_ANSWER =
  "The console does not answer. This page may be out of date, and cannot stop anything: " +
  "use Ctrl-C in its terminal, or “parfocal stop”.";

/** @type {(texts: string[]) => void} */
const showAlarms = whenChanged((texts) => {
  byId("alarms").replaceChildren(...texts.map((text) => make("p", "alarm", sentence(text))));
});

/**
 * @param {string} text
 * @param {string} tone
 */
function say(text, tone) {
  write(byId("status"), text);
  byId("status").className = tone;
}

/** @param {string | null} refusal why the console turns this page away, if it answers at all */
export function showOffline(refusal) {
  document.body.classList.add("offline");
  say("Not connected", "bad");
  showAlarms([refusal ?? NO_ANSWER]);
}

/**
 * @param {State} state
 * @returns {[string, string]} the words, and their tone
 */
function describe({ operation, stopping, last, alignment }) {
  if (stopping > 0) return ["Stopping…", "warn"];
  if (operation?.question) return ["Waiting for your answer", "warn"];
  if (operation) return [phase(operation), "warn"];
  if (!last) return ["Ready", "dim"];
  const { name, status, message } = last;
  if (status === "refused") return [`Refused: ${message}`, "bad"];
  if (status === "failed") return [`Failed: ${message}`, "bad"];
  // An axis that cannot be stopped has only come to the end of its leg.
  if (name === "stop")
    return [message.includes("cannot be stopped") ? sentence(message) : `Stopped: ${message}`, ""];
  if (status === "cancelled") return ["Cancelled: the axes are at rest", ""];
  if (name === "align" && alignment?.outcome) return VERDICTS[alignment.outcome.status];
  return [sentence(message), status === "done" && name !== "interlock" ? "" : "warn"];
}

/**
 * @param {Instrument} instrument
 * @returns {Panel}
 */
export function statusPanel({ file, simulated, unreachable, mirror }) {
  const name = file?.split(/[\\/]/).at(-1) ?? (mirror ? "SPARC" : "column");
  write(byId("instrument"), name);
  byId("instrument").title = file ?? "";
  byId("simulated").hidden = !simulated;
  document.title = `${name} · Parfocal`;

  // A command that was not taken leaves no trace in the state. It gives way to the next news.
  let [refusal, moment, refusedAt] = ["", "", 0];
  news.addEventListener("changed", () => (refusal = ""));
  news.addEventListener("refused", (event) => {
    refusal = `Refused: ${/** @type {CustomEvent<string>} */ (event).detail}`;
    refusedAt = performance.now();
    say(refusal, "bad");
  });

  return (state) => {
    const now = `${state.operation?.id} ${state.last?.id}`;
    if (now !== moment || performance.now() - refusedAt > REFUSAL) [refusal, moment] = ["", now];
    if (refusal) say(refusal, "bad");
    else say(...describe(state));
    document.body.classList.remove("offline");
    const faults = Object.values(state.faults).filter((fault) => !unreachable.includes(fault));
    const absent = unreachable.map((why) => `${why}; then start the console again`);
    showAlarms([state.interlock ?? [], faults, absent].flat());
  };
}
