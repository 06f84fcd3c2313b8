// Every registered routine, with a form that is made from the description of its settings.

import { Refusal, command, news, refuse, request } from "./api.js";
import {
  byId,
  enable,
  isFree,
  make,
  menu,
  onDeliberatePress,
  onPress,
  running,
  showProgress,
  write,
} from "./elements.js";
import { TONES, openReport, pastRuns } from "./runs.js";
import { MICROMETRE, parseSigned, phase, sentence, short } from "./units.js";

/**
 * The unit in which each kind of number is typed, and its SI value.
 * @type {Record<string, [string, number]>}
 */
const UNITS = {
  length: ["µm", MICROMETRE],
  distance: ["µm", MICROMETRE],
  angle: ["°", Math.PI / 180],
  time: ["s", 1],
  pixels: ["px", 1],
  share: ["", 1],
  point: ["", 1],
  number: ["", 1],
  count: ["", 1],
  integer: ["", 1],
};

/**
 * One setting's elements. `read` gives null if nothing is entered, and undefined if it will not do.
 * @typedef {{ elements: (Node | string)[], read: () => unknown }} Field
 */

/**
 * @param {string} label
 * @param {{ type?: string, value?: string, size?: number, checked?: boolean }} properties
 * @returns {HTMLInputElement}
 */
function entry(label, properties) {
  const field = Object.assign(document.createElement("input"), properties);
  field.setAttribute("aria-label", label);
  return field;
}

/**
 * @param {RoutineSetting} setting
 * @param {[string, number]} unit
 * @param {unknown} saved
 * @returns {Field}
 */
function numbers({ key, kind }, [unit, size], saved) {
  const isPair = ["distance", "point"].includes(kind);
  const labels = isPair ? [`${key} x`, `${key} y`] : [key];
  const fields = labels.map((label, index) => {
    const value = [saved].flat()[index];
    return entry(label, { size: 6, value: typeof value === "number" ? short(value / size) : "" });
  });
  function read() {
    if (fields.every((field) => field.value.trim() === "")) return null;
    const typed = fields.map((field) => parseSigned(field.value, key));
    if (typed.includes(null)) return undefined;
    const values = typed.map((value) => Number((Number(value) * size).toPrecision(12)));
    return isPair ? values : values[0];
  }
  return { elements: [...fields, unit], read };
}

/**
 * @param {string} key
 * @param {() => HTMLOptionElement[]} options they are made anew whenever a run has ended
 * @param {unknown} saved
 * @returns {Field}
 */
function oneOf(key, options, saved) {
  const list = /** @type {HTMLSelectElement} */ (make("select", "", ...options()));
  list.setAttribute("aria-label", key);
  if (typeof saved === "string") list.value = saved;
  news.addEventListener("runs", () => {
    const chosen = list.value;
    list.replaceChildren(...options());
    if ([...list.options].some(({ value }) => value === chosen)) list.value = chosen;
  });
  return { elements: [list], read: () => list.value || null };
}

/**
 * A box for nested values, which are typed as JSON.
 * @param {string} key
 * @param {unknown} saved
 * @returns {Field}
 */
function nested(key, saved) {
  const text = entry(key, {
    value: saved === undefined || saved === null ? "" : JSON.stringify(saved),
  });
  function read() {
    try {
      return /** @type {unknown} */ (text.value.trim() ? JSON.parse(text.value) : null);
    } catch {
      refuse(`write ${key} as JSON`);
      return undefined;
    }
  }
  return { elements: [text], read };
}

/**
 * @param {RoutineSetting} setting
 * @param {unknown} saved
 * @returns {Field}
 */
function field(setting, saved) {
  const { key, kind, choices = [] } = setting;
  const unit = UNITS[kind];
  if (unit) return numbers(setting, [unit[0] || setting.unit, unit[1]], saved);
  switch (kind) {
    case "switch": {
      if (setting.is_on === null) {
        const words = () => [new Option("default", ""), new Option("true"), new Option("false")];
        const { elements, read } = oneOf(key, words, saved === undefined ? null : String(saved));
        return { elements, read: () => (read() === null ? null : read() === "true") };
      }
      const box = entry(key, { type: "checkbox", checked: (saved ?? setting.is_on) === true });
      return { elements: [box], read: () => box.checked };
    }
    case "choice":
      return oneOf(
        key,
        () => [new Option("default", ""), ...choices.map((word) => new Option(word))],
        saved,
      );
    case "choices": {
      const boxes = choices.map((value) =>
        entry(value, { type: "checkbox", value, checked: [saved].flat().includes(value) }),
      );
      const ticked = () => boxes.filter((box) => box.checked).map((box) => box.value);
      const elements = boxes.map((box) => make("label", "", box, box.value));
      return { elements, read: () => (ticked().length > 0 ? ticked() : null) };
    }
    case "name": {
      const text = entry(key, { value: typeof saved === "string" ? saved : "" });
      return { elements: [text], read: () => text.value.trim() || null };
    }
    case "names": {
      const text = entry(key, { value: Array.isArray(saved) ? saved.join(", ") : "" });
      const names = () => text.value.split(",").map((name) => name.trim());
      return { elements: [text], read: () => (text.value.trim() ? names().filter(Boolean) : null) };
    }
    case "file": {
      const chooser = entry(key, { type: "file" });
      return { elements: [chooser], read: () => chooser.files?.[0] ?? null };
    }
    case "folder":
      return oneOf(key, () => pastRuns().map(([id, label]) => new Option(label, id)), null);
    default:
      return nested(key, saved);
  }
}

/**
 * Remembers what is entered, sends any file, and starts the routine.
 * @param {Routine} routine
 * @param {Map<RoutineSetting, Field>} fields
 * @param {Settings["routines"]} remembered
 */
async function start({ name }, fields, remembered) {
  const entered = [...fields].map(([setting, { read }]) => ({ setting, value: read() }));
  if (entered.some(({ value }) => value === undefined)) return;
  /** @type {(some: typeof entered) => Record<string, unknown>} */
  const byKey = (some) => Object.fromEntries(some.map((one) => [one.setting.key, one.value]));
  const lasting = entered.filter(({ setting }) => !["file", "folder"].includes(setting.kind));
  command("settings", { routines: { ...remembered, [name]: byKey(lasting) } });
  // A stop while the file is on its way must not be followed by a start.
  const stopped = new AbortController();
  news.addEventListener("stop", () => stopped.abort(), { once: true });
  try {
    for (const one of entered) {
      if (!(one.value instanceof File)) continue;
      const options = { method: "POST", body: one.value, signal: stopped.signal };
      one.value = (await (await request("uploads", options)).json()).id;
    }
  } catch (error) {
    return refuse(error instanceof Refusal ? error.message : "the file was not sent");
  }
  command(`routines/${name}`, byKey(entered.filter(({ value }) => value !== null)));
}

/**
 * @param {Routine} routine
 * @param {Record<string, unknown>} saved
 * @returns {Map<RoutineSetting, Field>}
 */
function buildForm({ summary, settings }, saved) {
  const fields = new Map();
  write(byId("routine-summary"), `${summary}.`);
  byId("routine-form").replaceChildren();
  for (const setting of settings) {
    const made = field(setting, saved[setting.key]);
    fields.set(setting, made);
    byId("routine-form").append(
      make("span", "", sentence(setting.key.replaceAll("_", " "))),
      make("span", "entry", ...made.elements),
      make("small", "dim", setting.help),
    );
  }
  return fields;
}

/** @param {State} state */
function showResult(state) {
  const { routine } = state;
  byId("routine-result").hidden = routine === null || running(state, "routine") !== null;
  if (!routine) return;
  byId("routine-result").className = `card ${TONES[routine.status] ?? ""}`;
  const words = routine.is_undone ? "undone" : routine.status.replaceAll("_", " ");
  write(byId("routine-title"), `${routine.name}: ${words}`);
  write(byId("routine-reason"), sentence(routine.message));
  enable(byId("routine-undo"), isFree(state) && !routine.is_undone);
}

/**
 * @param {Routine[]} routines
 * @returns {Panel}
 */
export function routinesPanel(routines) {
  byId("routines").hidden = false;
  const [chosen, run] = [menu("routine"), byId("routine-run")];
  chosen.append(...routines.map(({ name }) => new Option(name)));
  /** @type {State | null} */
  let latest = null;
  /** @type {{ routine: Routine, fields: Map<RoutineSetting, Field> } | null} */
  let form = null;
  function show() {
    const routine = routines.find(({ name }) => name === chosen.value);
    const saved = latest?.settings.routines[chosen.value] ?? {};
    if (routine) form = { routine, fields: buildForm(routine, saved) };
  }
  chosen.addEventListener("change", () => [show(), command("settings", { routine: chosen.value })]);
  onDeliberatePress(
    run,
    () => form && start(form.routine, form.fields, latest?.settings.routines ?? {}),
  );
  onPress(byId("routine-cancel"), () => command("cancel"));
  onDeliberatePress(byId("routine-undo"), () => command("undo-routine"));
  onPress(byId("routine-report"), () => latest?.routine && openReport(latest.routine.run));

  return (state) => {
    const isFirst = latest === null;
    latest = state;
    if (isFirst) {
      chosen.selectedIndex = Math.max(
        0,
        routines.findIndex(({ name }) => name === state.settings.routine),
      );
      show();
    }
    const operation = running(state, "routine");
    enable(run, isFree(state));
    byId("routine-cancel").hidden = operation === null;
    showProgress(byId("routine-progress"), operation?.done ?? null, operation && phase(operation));
    showResult(state);
  };
}
