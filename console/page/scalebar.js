// The scale bar on a picture of the sample.

import { length } from "./units.js";

/** The share of the picture's visible width that the bar takes at most. */
const LONGEST = 0.3;
/** Screen pixels from the picture's lower left corner. */
const MARGIN = 14;

/**
 * @param {number} most
 * @returns {number} the largest 1, 2 or 5 times a power of ten that is no more than that
 */
function roundDown(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((digit) => digit * power <= most) ?? 1);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {{ left: number, bottom: number, width: number }} visible in screen pixels
 * @param {number} metres in one screen pixel
 * @returns {string} the bar's label
 */
export function drawScaleBar(pen, { left, bottom, width }, metres) {
  const size = roundDown(LONGEST * width * metres);
  const [x, y, long] = [left + MARGIN, bottom - MARGIN, size / metres];
  pen.fillStyle = "#000b";
  pen.fillRect(x - 6, y - 25, Math.max(long, 50) + 12, 31);
  Object.assign(pen, { fillStyle: "#f1ebe0", font: "13px system-ui, sans-serif" });
  pen.fillRect(x, y - 4, long, 4);
  pen.fillText(length(size), x, y - 10);
  return length(size);
}
