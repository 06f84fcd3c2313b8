// The image on its canvas: zooming, panning, the spot's outline, the scale bar, and
// the pixel under the cursor.

import { colour } from "./contrast.js";
import { drawScaleBar } from "./scalebar.js";

/** Screen pixels for one of the frame's, at most. */
const MOST_SCALE = 64;
/** Standard deviations at which the ellipse is drawn, so that its length is the spot's size. */
const SIGMAS = 2;
const OUTLINE = "#7fd4b0";
/** Screen pixels from the spot's centre at which each arm of its cross begins and ends. */
const CROSS = /** @type {const} */ ([5, 13]);

export class Viewer {
  /** @type {Frame | null} */
  frame = null;
  /** 1 shows the whole frame. */
  #zoom = 1;
  /** The middle of the view as shares of the frame, which a change of binning leaves alone. */
  #middle = { x: 0.5, y: 0.5 };
  /** @type {{ x: number, y: number } | null} */
  #cursor = null;
  #picture = document.createElement("canvas");
  #canvas;
  #onDraw;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {() => void} onDraw called whenever the view or the cursor has changed
   */
  constructor(canvas, onDraw) {
    this.#canvas = canvas;
    this.#onDraw = onDraw;
    new ResizeObserver(() => this.#draw()).observe(canvas);
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => {
      const [from, to] = [this.#cursor, { x: event.offsetX, y: event.offsetY }];
      this.#cursor = to;
      if (from && event.buttons === 1) this.#pan(from.x - to.x, from.y - to.y);
      this.#draw();
    });
    canvas.addEventListener("pointerleave", () => {
      this.#cursor = null;
      this.#draw();
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const factor = Math.exp(-Math.min(Math.max(event.deltaY, -120), 120) / 400);
      this.zoomBy(
        factor,
        event.offsetX - canvas.clientWidth / 2,
        event.offsetY - canvas.clientHeight / 2,
      );
    });
  }

  /**
   * @param {Frame} frame
   * @param {boolean} isLog
   */
  show(frame, isLog) {
    this.frame = frame;
    Object.assign(this.#picture, { width: frame.width, height: frame.height });
    this.#picture.getContext("2d")?.putImageData(colour(frame, isLog), 0, 0);
    this.#draw();
  }

  /** @returns {number} screen pixels for each of the frame's */
  get scale() {
    const { width = 1, height = 1 } = this.frame ?? {};
    return (
      this.#zoom * Math.min(this.#canvas.clientWidth / width, this.#canvas.clientHeight / height)
    );
  }

  /** @returns {{ x: number, y: number, value: number } | null} the pixel under the cursor */
  get pixel() {
    const [frame, cursor, corner] = [this.frame, this.#cursor, this.#corner];
    if (!frame || !cursor) return null;
    const x = Math.floor((cursor.x - corner.x) / this.scale);
    const y = Math.floor((cursor.y - corner.y) / this.scale);
    const value = x >= 0 && x < frame.width ? frame.pixels[y * frame.width + x] : undefined;
    return value === undefined ? null : { x, y, value };
  }

  /**
   * Zooms about a point, given in screen pixels from the middle.
   * @param {number} factor
   * @param {number} x
   * @param {number} y
   */
  zoomBy(factor, x = 0, y = 0) {
    const zoom = Math.max(1, this.#zoom * Math.min(factor, MOST_SCALE / this.scale));
    const grown = zoom / this.#zoom;
    this.#zoom = zoom;
    this.#pan(x * (grown - 1), y * (grown - 1));
    this.#draw();
  }

  fit() {
    this.zoomBy(0);
  }

  /** Brings the spot to the middle, and makes it about half as tall as the view. */
  showSpot() {
    const { spot, width = 1, height = 1 } = this.frame ?? {};
    if (!spot) return;
    this.#middle = { x: (spot.centroid[0] + 0.5) / width, y: (spot.centroid[1] + 0.5) / height };
    this.zoomBy(this.#canvas.clientHeight / (2 * spot.major_axis * this.scale));
  }

  /** @returns {{ x: number, y: number }} where the frame's top left corner is on the canvas */
  get #corner() {
    const { width = 1, height = 1 } = this.frame ?? {};
    return {
      x: this.#canvas.clientWidth / 2 - this.#middle.x * width * this.scale,
      y: this.#canvas.clientHeight / 2 - this.#middle.y * height * this.scale,
    };
  }

  /**
   * Shifts the view by screen pixels, but never off the frame.
   * @param {number} x
   * @param {number} y
   */
  #pan(x, y) {
    // The whole frame stays in the middle, and the room to shift opens quickly with the zoom.
    const margin = 0.5 / this.#zoom ** 3;
    /** @type {(share: number) => number} */
    const within = (share) => Math.min(Math.max(share, margin), 1 - margin);
    const { width = 1, height = 1 } = this.frame ?? {};
    this.#middle = {
      x: within(this.#middle.x + x / (width * this.scale)),
      y: within(this.#middle.y + y / (height * this.scale)),
    };
  }

  #draw() {
    const [canvas, frame, scale, corner] = [this.#canvas, this.frame, this.scale, this.#corner];
    const pen = canvas.getContext("2d");
    if (!pen || !frame) return;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.translate(corner.x, corner.y);
    // Single pixels are shown as they are, once they are large enough to see.
    pen.imageSmoothingEnabled = scale < 2;
    pen.drawImage(this.#picture, 0, 0, frame.width * scale, frame.height * scale);
    if (frame.is_picture && frame.pixel_size) {
      const [left, right] = [
        Math.max(0, -corner.x),
        Math.min(frame.width * scale, canvas.clientWidth - corner.x),
      ];
      const bottom = Math.min(frame.height * scale, canvas.clientHeight - corner.y);
      const label = drawScaleBar(
        pen,
        { left, bottom, width: right - left },
        frame.pixel_size / scale,
      );
      canvas.setAttribute("aria-description", `The scale bar is ${label} long`);
    }
    if (frame.spot) outline(pen, frame.spot, scale);
    this.#onDraw();
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Spot} spot
 * @param {number} scale
 */
function outline(pen, { centroid: [x, y], covariance: [[xx, xy], [, yy]] }, scale) {
  const [mean, spread] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  /** @type {(variance: number) => number} */
  const radius = (variance) => SIGMAS * Math.sqrt(Math.max(variance, 0)) * scale;
  // Pixel centres are integers.
  pen.translate((x + 0.5) * scale, (y + 0.5) * scale);
  pen.beginPath();
  const angle = Math.atan2(2 * xy, xx - yy) / 2;
  pen.ellipse(0, 0, radius(mean + spread), radius(mean - spread), angle, 0, 2 * Math.PI);
  for (let arm = 0; arm < 4; arm++) {
    pen.moveTo(CROSS[0], 0);
    pen.lineTo(CROSS[1], 0);
    pen.rotate(Math.PI / 2);
  }
  // A dark edge keeps it visible on the brightest light.
  Object.assign(pen, { strokeStyle: "#0009", lineWidth: 3 }).stroke();
  Object.assign(pen, { strokeStyle: OUTLINE, lineWidth: 1 }).stroke();
}
