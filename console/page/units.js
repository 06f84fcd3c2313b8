// Numbers and messages as the operator reads and types them.

import { refuse } from "./api.js";

export const MICROMETRE = 1e-6;

/**
 * @param {number} value
 * @param {number} decimals
 * @returns {string} with a true minus sign, and none before zero
 */
export function fixed(value, decimals) {
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) !== 0 ? `−${digits}` : digits;
}

/**
 * @param {number} metres
 * @returns {string} micrometres to a tenth, always with a sign
 */
export function signed(metres) {
  const text = fixed(metres / MICROMETRE, 1);
  return text.startsWith("−") ? text : `+${text}`;
}

/**
 * @param {number} value
 * @returns {string} without the crumbs that a change of unit leaves
 */
export function short(value) {
  return String(Number(value.toPrecision(6)));
}

/**
 * @param {number} metres
 * @returns {string}
 */
export function length(metres) {
  if (metres > 0 && metres < 0.1 * MICROMETRE) return `${short(metres * 1e9)} nm`;
  return metres >= 1e-3 ? `${short(metres * 1e3)} mm` : `${short(metres / MICROMETRE)} µm`;
}

/**
 * @param {number} radians
 * @returns {string}
 */
export function angle(radians) {
  return `${short((radians * 180) / Math.PI)}°`;
}

/**
 * @param {Axis} axis
 * @param {number} value
 * @returns {string}
 */
export function position(axis, value) {
  if (axis.dimension === "angle") return `${fixed((value * 180) / Math.PI, 3)}°`;
  return `${fixed(value * 1e3, 4)} mm`;
}

/**
 * @param {Operation} operation
 * @returns {string}
 */
export function phase({ phase, remaining_seconds: left }) {
  return sentence(left ? `${phase}, about ${Math.ceil(left)} s left` : phase);
}

/**
 * Capitalises a message, unless it begins with the name of a device or an axis.
 * @param {string} text
 * @returns {string}
 */
export function sentence(text) {
  return /^[a-z]+([ ,;]|$)/.test(text) && !/^[lsz] /.test(text)
    ? text.charAt(0).toUpperCase() + text.slice(1)
    : text;
}

/**
 * Reads a typed number, with a decimal point or comma. `1,500` could be either of two, as in the
 * instrument file. If it is no number, the operator is told.
 * @param {string} text
 * @param {string} what
 * @returns {number | null}
 */
export function parse(text, what) {
  const typed = text.trim();
  if (/^(\d+[.,]?\d*|[.,]\d+)$/.test(typed) && !/^[1-9]\d{0,2},\d{3}$/.test(typed)) {
    return Number(typed.replace(",", "."));
  }
  refuse(`“${typed}” will not do for ${what}; type a plain number, such as 50 or 1500`);
  return null;
}

/**
 * As `parse`, for a number that may be negative.
 * @param {string} text
 * @param {string} what
 * @returns {number | null}
 */
export function parseSigned(text, what) {
  const size = parse(text.trim().replace(/^[-−+]/, ""), what);
  return size !== null && /^[-−]/.test(text.trim()) ? -size : size;
}
