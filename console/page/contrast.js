// From counts to colours.

/** Colours at even steps from the background to the peak. A glow keeps faint light visible. */
const GLOW = [
  [0, 0, 0],
  [58, 16, 84],
  [158, 42, 84],
  [232, 118, 36],
  [255, 236, 170],
];
/** For a scanned picture of the sample, short of a white that would dazzle. */
const GREY = [
  [0, 0, 0],
  [222, 216, 206],
];
/** Pixels at full scale, in a colour that neither scale has. */
const SATURATED = [60, 200, 255];
const LEVELS = 256;
/** Pixels looked at to find the darkest and brightest of a picture. */
const SAMPLES = 10_000;
/** Noise sigmas at which a frame without a spot is white, so that its noise stays dark. */
const EMPTY_SIGMAS = 40;
/** Noise sigmas up to which the log scale stays linear, which keeps the noise from filling it. */
const KNEE_SIGMAS = 6;

/**
 * @param {number[][]} stops
 * @returns {Uint32Array} `LEVELS` colours and then the one for saturation, as whole pixels
 */
function palette(stops) {
  const colours = Array.from({ length: LEVELS }, (_, level) => {
    const place = (level / (LEVELS - 1)) * (stops.length - 1);
    const [from = [], to = from] = stops.slice(Math.floor(place));
    return from.map((value, channel) => value + ((to[channel] ?? 0) - value) * (place % 1));
  });
  const bytes = [...colours, SATURATED].flatMap((colour) => [...colour, 255]);
  return new Uint32Array(new Uint8ClampedArray(bytes).buffer);
}

const PALETTES = { glow: palette(GLOW), grey: palette(GREY) };

/**
 * The counts that are black, the span up to white, and the knee of the log scale. They come from the
 * spot and not from the brightest pixel, which may be a hot one.
 * @param {Frame} frame
 * @returns {[number, number, number]}
 */
function levels({ background, noise, spot, pixels }) {
  if (background !== null && noise !== null) {
    const span = spot?.peak ?? EMPTY_SIGMAS * noise;
    return [
      background,
      span || 1,
      Math.max(Math.min(KNEE_SIGMAS * noise, span / 4), span / 1e4) || 1,
    ];
  }
  // An odd stride does not keep to the same few columns.
  const stride = Math.floor(pixels.length / SAMPLES) | 1;
  const some = pixels
    .filter((value, index) => index % stride === 0 && Number.isFinite(value))
    .sort();
  const [low = 0, high = 1] = [0.002, 0.998].map((share) => some[Math.floor(share * some.length)]);
  const span = high - low || 1;
  return [low, span, span / 10];
}

/**
 * @param {Frame} frame
 * @param {boolean} isLog
 * @returns {ImageData}
 */
export function colour(frame, isLog) {
  const image = new ImageData(frame.width, frame.height);
  const [out, pixels] = [new Uint32Array(image.data.buffer), frame.pixels];
  const colours = frame.background === null ? PALETTES.grey : PALETTES.glow;
  const [black, span, knee] = levels(frame);
  const scale = (LEVELS - 1) / (isLog ? Math.log1p(span / knee) : span);
  const full = frame.full_scale ?? Infinity;
  for (let index = 0; index < pixels.length; index++) {
    const value = pixels[index] ?? 0;
    const light = Math.min(Math.max(value - black, 0), span);
    const level = (scale * (isLog ? Math.log1p(light / knee) : light)) | 0;
    out[index] = colours[value >= full ? LEVELS : level] ?? 0;
  }
  return image;
}
