// Fields for the instrument's settings, and the list of them all.

import { command } from "./api.js";
import { byId, make, textField, whenChanged, write } from "./elements.js";

/**
 * @param {State} state
 * @param {string} name
 * @returns {Reading | undefined}
 */
export function reading(state, name) {
  return state.values.settings.find((one) => one.name === name);
}

/**
 * @param {string} name
 * @param {string | number | boolean} value
 * @returns {Promise<void>}
 */
export function set(name, value) {
  return command("set", { values: [[name, value]] });
}

/**
 * A bare number is meant in the unit that the field showed.
 * @param {string} typed
 * @param {string} shown
 * @returns {string}
 */
function withUnit(typed, shown) {
  const unit = /^\S+ (\S+)$/.exec(shown)?.[1];
  return unit && /^[-−+\d.,e ]+$/.test(typed) ? `${typed} ${unit}` : typed;
}

/**
 * Makes the field that suits a setting, and the function that shows a reading in it.
 * @param {Reading} first
 * @param {(text: string) => unknown} submit
 * @returns {[HTMLElement, (now: Reading) => void]}
 */
export function settingField({ name, value, choices, is_writable }, submit) {
  if (!is_writable) {
    const output = make("output", "");
    return [output, ({ text }) => write(output, text)];
  }
  const words = typeof value === "boolean" ? ["true", "false"] : choices;
  if (words.length > 0) {
    const menu = /** @type {HTMLSelectElement} */ (make("select", ""));
    menu.append(...words.map((word) => new Option(word)));
    menu.setAttribute("aria-label", name);
    // It gives up the keyboard, so that a stray key changes nothing.
    menu.addEventListener("change", () => [submit(menu.value), menu.blur()]);
    return [menu, ({ text }) => document.activeElement !== menu && (menu.value = text)];
  }
  const field = /** @type {HTMLInputElement} */ (make("input", "setting"));
  field.setAttribute("aria-label", name);
  let shown = "";
  const show = textField(field, (typed) => submit(withUnit(typed.trim(), shown)));
  return [field, ({ text }) => show((shown = text))];
}

/**
 * Gives the function that fills `form` with a label and a field for each reading.
 * @param {HTMLElement} form
 * @param {(name: string, text: string) => unknown} submit
 * @returns {(readings: Reading[]) => void}
 */
export function settingsForm(form, submit) {
  /** @type {((now: Reading) => void)[]} */
  let fields = [];
  /** @type {Reading[]} */
  let latest = [];
  const rebuild = whenChanged(() => {
    form.replaceChildren();
    fields = latest.map((one) => {
      const [field, show] = settingField(one, (text) => submit(one.name, text));
      form.append(make("span", "", one.name), field);
      return show;
    });
  });
  return (readings) => {
    latest = readings;
    rebuild(readings.map(({ name }) => name));
    readings.forEach((one, index) => fields[index]?.(one));
  };
}

/** @returns {Panel} */
export function allValuesPanel() {
  const details = /** @type {HTMLDetailsElement} */ (byId("all-values"));
  const show = settingsForm(byId("all-values-form"), set);
  return ({ values }) => {
    byId("values").hidden = values.settings.length === 0;
    if (details.open) show(values.settings);
  };
}
