// The camera's panel: fetching frames, its settings, and the readouts under the image.

import { command, readFrame, request } from "./api.js";
import { byId, choices, enable, input, isFree, onPress, textField, write } from "./elements.js";
import { fixed, parse, short } from "./units.js";
import { Viewer } from "./viewer.js";

/** Milliseconds between requests to keep the live view going, which otherwise ends by itself. */
const RENEW = 1000;

/**
 * @param {Frame} frame
 * @returns {string}
 */
function describeSpot({ spot, background }) {
  if (!spot) return background === null ? "" : "No spot";
  const [x, y] = spot.centroid.map((value) => fixed(value, 1));
  const figures = `Spot at ${x}, ${y} · size ${fixed(spot.major_axis, 1)} px · peak ${fixed(spot.peak, 0)}`;
  return spot.touches_edge ? `${figures} · runs off the frame` : figures;
}

/** @returns {Viewer} */
function makeViewer() {
  const viewer = new Viewer(/** @type {HTMLCanvasElement} */ (byId("image")), () => {
    const { frame, pixel, scale } = viewer;
    if (!frame) return;
    write(byId("spot"), describeSpot(frame));
    write(byId("pixel"), pixel ? `Pixel ${pixel.x}, ${pixel.y}: ${short(pixel.value)}` : "");
    write(byId("view"), `${frame.width} × ${frame.height} px · ${fixed(100 * scale, 0)}%`);
    byId("saturated").hidden = !frame.saturated;
    byId("zoom-spot").hidden = frame.background === null;
    byId("camera").classList.toggle("square", frame.width < 2 * frame.height);
    enable(byId("zoom-spot"), frame.spot !== null);
  });
  onPress(byId("zoom-in"), () => viewer.zoomBy(2));
  onPress(byId("zoom-out"), () => viewer.zoomBy(0.5));
  onPress(byId("zoom-fit"), () => viewer.fit());
  onPress(byId("zoom-spot"), () => viewer.showSpot());
  return viewer;
}

/**
 * @param {NonNullable<Instrument["camera"]>} camera
 * @returns {Panel}
 */
function cameraSettings({ exposure, binnings }) {
  byId("exposure-field").hidden = exposure === null;
  byId("binning-field").hidden = binnings.length < 2;
  const showBinning = choices(byId("binning"), binnings, (binning) =>
    command("camera", { binning }),
  );
  const showExposure = textField(input("exposure"), (text) => {
    const milliseconds = parse(text, "the exposure");
    if (milliseconds !== null) command("camera", { exposure: milliseconds / 1000 });
  });
  return (state) => {
    showBinning([state.camera.binning], isFree(state));
    showExposure(state.camera.exposure === null ? "" : short(state.camera.exposure * 1000));
  };
}

/**
 * @param {Instrument} instrument
 * @returns {Panel}
 */
export function cameraPanel({ camera, mirror }) {
  byId("camera").hidden = camera === null;
  if (!camera) return () => {};
  write(byId("camera-name"), camera.name);
  const [viewer, showSettings] = [makeViewer(), cameraSettings(camera)];

  // A spot's halo needs the log scale; a picture of the sample does not.
  let contrast = mirror ? "Log" : "Linear";
  const showContrast = choices(byId("contrast"), ["Linear", "Log"], (chosen) => {
    contrast = chosen;
    if (viewer.frame) viewer.show(viewer.frame, contrast === "Log");
  });

  // One frame at a time, and only the latest: a slow browser falls no further behind than that.
  let [isFetching, renewed] = [false, -Infinity];
  async function fetchFrame() {
    isFetching = true;
    const frame = await readFrame().catch(() => null);
    if (frame) viewer.show(frame, contrast === "Log");
    isFetching = false;
  }

  return (state) => {
    showSettings(state);
    showContrast([contrast]);
    byId("no-image").hidden = viewer.frame !== null && state.camera.error === null;
    write(
      byId("no-image"),
      state.camera.error ?? (input("live").checked ? "Waiting for a frame" : "Live is off"),
    );
    if (document.hidden) return;
    if (!isFetching && state.camera.frame !== (viewer.frame?.frame ?? 0)) fetchFrame();
    if (input("live").checked && performance.now() - renewed > RENEW) {
      renewed = performance.now();
      // A broken connection shows in the next look at the state.
      request("watch", { method: "POST" }).catch(() => {});
    }
  };
}
