// The jog buttons with their step sizes, and the table of positions.

import { command } from "./api.js";
import { byId, enable, input, isFree, make, onDeliberatePress, write } from "./elements.js";
import { angle, length, position } from "./units.js";

/** The stops of a step slider, in metres. */
const STEPS = [1e-7, 2e-7, 5e-7, 1e-6, 2e-6, 5e-6, 1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 1e-3];
/** The same for an axis that turns, in radians. */
const TURNS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15].map((degrees) => (degrees * Math.PI) / 180);

/** The step sizes as the page shows them, which is what a press must move by. */
const steps = { xy_step: 0, z_step: 0, angle_step: 0 };

/**
 * @param {string} axis
 * @returns {boolean} whether it moves by the z step, as any device's z does
 */
function isHeight(axis) {
  return /(^|\.)z$/i.test(axis);
}

/**
 * @param {HTMLElement} button
 * @param {string} axis
 * @param {number} sign
 * @param {keyof typeof steps} key the step that it moves by
 * @returns {HTMLElement}
 */
function jogButton(button, axis, sign, key) {
  onDeliberatePress(button, () => command("jog", { axis, distance: sign * steps[key] }), Infinity);
  return button;
}

/**
 * @param {string} id
 * @param {keyof typeof steps} key
 * @returns {Panel}
 */
function stepSlider(id, key) {
  const [stops, words] = key === "angle_step" ? [TURNS, angle] : [STEPS, length];
  const slider = Object.assign(input(id), { min: "0", max: String(stops.length - 1) });
  /** @param {number} step */
  function show(step) {
    steps[key] = step;
    slider.setAttribute("aria-valuetext", words(step));
    write(slider.parentElement?.querySelector("output") ?? slider, words(step));
  }
  slider.addEventListener("input", () => show(stops[slider.valueAsNumber] ?? steps[key]));
  slider.addEventListener("change", () => command("settings", { [key]: steps[key] }));
  // Only a change in the state moves the slider, so that it never jumps back under the hand.
  let saved = 0;
  return ({ settings }) => {
    if (settings[key] === saved) return;
    saved = settings[key];
    slider.valueAsNumber = stops.findIndex((step) => step >= 0.999 * saved);
    show(saved);
  };
}

/**
 * @param {Instrument} instrument
 * @returns {string[]} the axes that no pad moves, and that get buttons of their own
 */
function leftOver({ axes, pad }) {
  const onPad = [...(pad.xy ?? []), pad.z];
  return axes
    .filter((axis) => axis.dimension === "length" && !onPad.includes(axis.name))
    .map(({ name }) => name);
}

/**
 * The two buttons of a pad that move one way and back.
 * @param {string} id
 * @param {string} axis
 * @param {string} label
 * @returns {HTMLElement[]}
 */
function padButtons(id, axis, label) {
  const [up, down] = [byId(`${id}-up`), byId(`${id}-down`)];
  const key = id === "z" ? "z_step" : "xy_step";
  write(up, `+${label}`);
  write(down, `−${label}`);
  return [jogButton(up, axis, 1, key), jogButton(down, axis, -1, key)];
}

/**
 * @param {Instrument} instrument
 * @returns {Panel}
 */
export function jogPanel(instrument) {
  const { pad } = instrument;
  const others = leftOver(instrument);
  const hasSideways = pad.xy !== null || !others.every(isHeight);
  const hasHeight = pad.z !== null || others.some(isHeight);
  byId("jog").hidden = !hasSideways && !hasHeight;
  byId("xy-pad").hidden = pad.xy === null;
  byId("xy-step-field").hidden = !hasSideways;
  byId("z-pad").hidden = pad.z === null;
  byId("z-step-field").hidden = !hasHeight;
  write(byId("xy-moves"), pad.is_mirror ? "mirror" : "sample");
  if (!pad.xy) write(byId("xy-step-name"), "Step");
  // Without the mirror's angle, it is not known which way X and Y lie.
  const own = pad.angle === null ? pad.xy : null;
  if (own) write(byId("xy-step-name"), "l/s step");
  const buttons = [
    ...(own ? padButtons("x", own[0], "l") : padButtons("x", "x", "X")),
    ...(own ? padButtons("y", own[1], "s") : padButtons("y", "y", "Y")),
    ...padButtons("z", "z", "z"),
  ];
  const sliders = [stepSlider("xy-step", "xy_step"), stepSlider("z-step", "z_step")];
  return (state) => {
    for (const button of buttons) enable(button, isFree(state));
    for (const show of sliders) show(state);
  };
}

/**
 * @param {Axis} axis
 * @param {AxisStatus | undefined} status
 * @returns {string}
 */
function remarks(axis, status) {
  if (!status) return "cannot be read";
  const unreferenced = !status.referenced && axis.require_reference ? "not referenced" : null;
  return [unreferenced, status.limit && `on its ${status.limit} limit`, status.fault]
    .filter(Boolean)
    .join("; ");
}

/**
 * @param {Axis} axis
 * @param {boolean} hasButtons
 * @param {boolean} hasMirror
 * @returns {Panel}
 */
function positionRow(axis, hasButtons, hasMirror) {
  const turns = axis.dimension === "angle";
  const [remark, value] = [make("small", ""), make("td", "value")];
  value.title = `from ${position(axis, axis.range[0])} to ${position(axis, axis.range[1])}`;
  const key = turns ? "angle_step" : isHeight(axis.name) ? "z_step" : "xy_step";
  const buttons = (hasButtons ? [-1, 1] : []).map((sign) => {
    const button = jogButton(make("button", "", sign < 0 ? "−" : "+"), axis.name, sign, key);
    button.setAttribute("aria-label", `${axis.name} ${sign < 0 ? "down" : "up"} by one step`);
    return button;
  });
  const nudges = make("td", "nudges", hasButtons ? make("span", "choices", ...buttons) : "");
  byId("positions").append(make("tr", "", make("td", "", axis.name, remark), value, nudges));
  return (state) => {
    const [status, now] = [state.axes[axis.name], state.position[axis.name]];
    write(value, status && now !== undefined ? position(axis, now) : "–");
    write(remark, remarks(axis, status));
    // One press could tilt the sample into a mirror that is over it.
    const isUnderMirror = turns && hasMirror && state.mirror !== "parked";
    nudges.title = isUnderMirror ? "Park the mirror first" : "";
    for (const button of buttons) enable(button, isFree(state) && !isUnderMirror);
  };
}

/**
 * @param {Instrument} instrument
 * @returns {Panel}
 */
export function positionsPanel(instrument) {
  const [reference, others] = [byId("reference"), leftOver(instrument)];
  const turning = instrument.axes.filter((axis) => axis.dimension === "angle");
  const rows = instrument.axes.map((axis) => {
    const hasButtons = others.includes(axis.name) || turning.includes(axis);
    return positionRow(axis, hasButtons, instrument.mirror?.retracts === true);
  });
  byId("angle-step-field").hidden = turning.length === 0;
  const showStep = stepSlider("angle-step", "angle_step");
  byId("axes").hidden = rows.length === 0;
  onDeliberatePress(reference, () => command("reference"));
  return (state) => {
    for (const draw of [...rows, showStep]) draw(state);
    const isLost = (/** @type {Axis} */ axis) =>
      axis.require_reference && state.axes[axis.name]?.referenced === false;
    reference.hidden = !instrument.axes.some(isLost);
    enable(reference, isFree(state));
  };
}
