// The column's panel: the beam, the vacuum, and the lenses by hand.

import {
  byId,
  enable,
  isFree,
  make,
  onDeliberatePress,
  onPress,
  running,
  write,
} from "./elements.js";
import { sentence } from "./units.js";
import { reading, set, settingField } from "./values.js";

/** Metres across the photograph to which magnifications refer. */
const PHOTOGRAPH = 0.127;
/** Metres that one press may change the focus by, however wide the field. */
const LONGEST_FOCUS_STEP = 0.5e-3;
/** Milliseconds for which a first press of Vent waits for the second. */
const ARMED = 5000;
/** The buttons of a knob, each with its size of step and its name. */
const PRESSES = /** @type {const} */ ([
  ["«", -5, "much lower"],
  ["‹", -1, "lower"],
  ["›", 1, "higher"],
  ["»", 5, "much higher"],
]);

/**
 * Each knob's label, its setting, and the value after `steps` steps in a `field` of view. The depth
 * of field is about as large as the field, so the steps of the focus follow the zoom.
 * @type {[string, string, ((value: number, steps: number, field: number) => number) | null][]}
 */
const KNOBS = [
  ["Voltage", "voltage", null],
  ["Field", "field_of_view", (value, steps) => value * 2 ** (steps / 5)],
  [
    "Focus",
    "working_distance",
    (value, steps, field) => value + steps * Math.min(field / 2, LONGEST_FOCUS_STEP / 5),
  ],
  ["Stig. X", "stigmator_x", (value, steps) => value + steps * 0.01],
  ["Stig. Y", "stigmator_y", (value, steps) => value + steps * 0.01],
];

/** Presses come faster than a microscope follows, so they add up here while a change is under way. */
class Turning {
  /** @type {{ name: string, value: number, isSent: boolean } | null} */
  #wanted = null;
  #isSending = false;

  /**
   * @param {Reading} now
   * @param {(value: number) => number} step
   */
  turn({ name, value }, step) {
    const from = this.#wanted?.name === name ? this.#wanted.value : Number(value);
    this.#wanted = { name, value: Number(step(from).toPrecision(9)), isSent: false };
  }

  /** @param {State} state */
  async follow(state) {
    if (!canTurn(state)) this.#wanted = null;
    if (!this.#wanted || this.#isSending || !isFree(state)) return;
    if (this.#wanted.isSent) return void (this.#wanted = null);
    this.#isSending = this.#wanted.isSent = true;
    await set(this.#wanted.name, this.#wanted.value);
    this.#isSending = false;
  }
}

/**
 * @param {State} state
 * @returns {boolean}
 */
function canTurn(state) {
  return state.stopping === 0 && (state.operation === null || running(state, "set") !== null);
}

/**
 * @param {string} device
 * @returns {Panel}
 */
function knobs(device) {
  const turning = new Turning();
  const rows = KNOBS.map(([label, setting, step]) => {
    const [name, slot, buttons] = [
      `${device}.${setting}`,
      make("span", ""),
      make("span", "choices"),
    ];
    const row = make("div", "knob", make("span", "", label), slot, buttons);
    byId("knobs").append(row);
    /** @type {((now: Reading) => void) | null} */
    let show = null;
    /** @type {(steps: number) => void} */
    let press = () => {};
    const all = (step ? PRESSES : []).map(([sign, steps, words]) => {
      const button = make("button", "", sign);
      button.setAttribute("aria-label", `${label} ${words}`);
      onPress(button, () => press(steps));
      return button;
    });
    buttons.append(...all);
    return (/** @type {State} */ state) => {
      const now = reading(state, name);
      row.hidden = !now;
      if (!now) return;
      if (!show) {
        const [field, showInField] = settingField(now, (text) => set(name, text));
        slot.append(field);
        show = showInField;
      }
      show(now);
      const field = Number(reading(state, `${device}.field_of_view`)?.value ?? 20e-6);
      press = (steps) => step && turning.turn(now, (value) => step(value, steps, field));
      for (const button of all) enable(button, canTurn(state));
    };
  });
  return (state) => {
    for (const draw of rows) draw(state);
    turning.follow(state);
  };
}

/**
 * @param {string} device
 * @returns {Panel}
 */
function beam(device) {
  const switches = /** @type {const} */ ([
    [byId("beam-on"), "on", "Switch off", "Switch on"],
    [byId("beam-blank"), "blanked", "Unblank", "Blank"],
  ]);
  /** @type {Record<string, unknown>} */
  const now = {};
  for (const [button, setting] of switches) {
    onDeliberatePress(button, () => set(`${device}.${setting}`, !now[setting]));
  }
  return (state) => {
    for (const [button, setting, whenTrue, whenFalse] of switches) {
      now[setting] = reading(state, `${device}.${setting}`)?.value;
      button.hidden = now[setting] === undefined;
      write(button, now[setting] ? whenTrue : whenFalse);
      enable(button, isFree(state));
    }
    const words = now.on === false ? "off" : now.blanked ? "blanked" : now.on ? "on" : "unblanked";
    byId("beam-row").hidden = switches.every(([button]) => button.hidden);
    write(byId("beam-state"), `beam ${words}`);
    byId("beam-state").className = `badge ${now.on === false ? "" : now.blanked ? "warn" : "good"}`;
  };
}

/**
 * @param {string} device
 * @returns {Panel}
 */
function vacuum(device) {
  const [pump, vent, name] = [byId("pump"), byId("vent"), `${device}.vacuum`];
  let armedAt = -Infinity;
  const isArmed = () => performance.now() - armedAt < ARMED;
  onDeliberatePress(pump, () => set(name, "pump"));
  onDeliberatePress(vent, () => {
    if (isArmed()) set(name, "vent");
    armedAt = isArmed() ? -Infinity : performance.now();
  });
  return (state) => {
    const now = reading(state, name)?.text;
    byId("vacuum-row").hidden = now === undefined;
    write(byId("vacuum-state"), now === "ready" ? "vacuum ready" : (now ?? ""));
    const tone = now === "ready" ? "good" : now === "fault" ? "bad" : "warn";
    byId("vacuum-state").className = `badge ${tone}`;
    write(byId("pressure"), reading(state, `${device}.pressure`)?.text ?? "");
    write(vent, isArmed() ? "Really vent" : "Vent");
    vent.classList.toggle("danger", isArmed());
    pump.hidden = now === "ready" || now === "pumping";
    vent.hidden = now === "vented" || now === "venting";
    for (const button of [pump, vent]) enable(button, isFree(state));
  };
}

/**
 * @param {NonNullable<Instrument["column"]>} column
 * @returns {Panel}
 */
export function columnPanel(column) {
  byId("beam").hidden = false;
  const parts = [beam(column.beam), knobs(column.beam)];
  if (column.vacuum) parts.push(vacuum(column.vacuum));
  return (state) => {
    for (const draw of parts) draw(state);
    const field = reading(state, `${column.beam}.field_of_view`)?.value;
    const times = Number((PHOTOGRAPH / Number(field)).toPrecision(3));
    write(byId("magnification"), field ? `× ${times.toLocaleString("en")}` : "");
    const troubles = Object.values(state.values.unreadable).filter((why) =>
      why.startsWith(column.beam),
    );
    write(byId("beam-trouble"), sentence(troubles.join("; ")));
  };
}
