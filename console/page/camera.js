// The camera's panel: fetching frames, its settings, and the readouts under the image.

import { Refusal, command, readFrame, refuse, request } from "./api.js";
import {
  byId,
  choices,
  enable,
  input,
  isFree,
  onPress,
  textField,
  whenChanged,
  write,
} from "./elements.js";
import { fixed, parse, short } from "./units.js";
import { Viewer } from "./viewer.js";

/** Milliseconds between requests to keep the live view going, which otherwise ends by itself. */
const RENEW = 1000;
/** Milliseconds for which a saved image is kept for the browser to take. */
const DOWNLOAD = 60_000;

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
    byId("centre-hint").hidden = !frame.is_picture;
    enable(byId("zoom-spot"), frame.spot !== null);
  });
  onPress(byId("zoom-in"), () => viewer.zoomBy(2));
  onPress(byId("zoom-out"), () => viewer.zoomBy(0.5));
  onPress(byId("zoom-fit"), () => viewer.fit());
  onPress(byId("zoom-spot"), () => viewer.showSpot());
  onPress(byId("save-image"), () => viewer.frame && saveImage(viewer.frame.camera));
  byId("image").addEventListener("dblclick", () => {
    const { frame, pixel } = viewer;
    if (frame?.is_picture && pixel) {
      const point = { x: (pixel.x + 0.5) / frame.width, y: (pixel.y + 0.5) / frame.height };
      command("routines/centre", point);
    }
    viewer.fit();
  });
  return viewer;
}

/**
 * Hands the latest frame to the browser as a download, named after the camera and the time.
 * @param {string} camera
 */
async function saveImage(camera) {
  try {
    const href = URL.createObjectURL(await (await request("image")).blob());
    const time = new Date().toLocaleString("sv").replaceAll(":", "").replace(" ", "-");
    Object.assign(document.createElement("a"), {
      href,
      download: `${camera}-${time}.ome.tif`,
    }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD);
  } catch (error) {
    refuse(error instanceof Refusal ? error.message : "the image did not arrive");
  }
}

/**
 * @param {Camera[]} cameras
 * @returns {Panel}
 */
function cameraSettings(cameras) {
  const names = cameras.map(({ name }) => name);
  const showCamera = choices(byId("cameras"), names, (camera) => command("settings", { camera }));
  byId("cameras").hidden = names.length < 2;
  /** @type {ReturnType<typeof choices<number>>} */
  let showBinning = () => {};
  /** @type {(name: string | null) => void} */
  const offerSettingsOf = whenChanged((name) => {
    const { exposure = null, binnings = [] } = cameras.find((one) => one.name === name) ?? {};
    byId("exposure-field").hidden = exposure === null;
    byId("binning-field").hidden = binnings.length < 2;
    showBinning = choices(byId("binning"), binnings, (binning) => command("camera", { binning }));
  });
  const showExposure = textField(input("exposure"), (text) => {
    const milliseconds = parse(text, "the exposure");
    if (milliseconds !== null) command("camera", { exposure: milliseconds / 1000 });
  });
  return (state) => {
    offerSettingsOf(state.camera.name);
    showCamera([state.camera.name]);
    showBinning([state.camera.binning], isFree(state));
    showExposure(state.camera.exposure === null ? "" : short(state.camera.exposure * 1000));
  };
}

/**
 * @param {Instrument} instrument
 * @returns {Panel}
 */
export function cameraPanel({ camera, cameras }) {
  byId("camera").hidden = camera === null;
  if (!camera) return () => {};
  write(byId("camera-name"), camera.name);
  const [viewer, showSettings] = [makeViewer(), cameraSettings(cameras)];

  // A spot's halo needs the log scale; a picture of the sample does not.
  const contrasts = { spot: "Log", picture: "Linear" };
  /** @type {(frame: Frame | null) => keyof typeof contrasts} */
  const kind = (frame) => (frame?.is_picture ? "picture" : "spot");
  /** @type {(frame: Frame) => void} */
  const show = (frame) => {
    write(byId("camera-name"), frame.camera);
    viewer.show(frame, contrasts[kind(frame)] === "Log");
  };
  const showContrast = choices(byId("contrast"), ["Linear", "Log"], (chosen) => {
    contrasts[kind(viewer.frame)] = chosen;
    if (viewer.frame) show(viewer.frame);
  });

  // One frame at a time, and only the latest: a slow browser falls no further behind than that.
  let [isFetching, renewed] = [false, -Infinity];
  async function fetchFrame() {
    isFetching = true;
    const frame = await readFrame().catch(() => null);
    if (frame) show(frame);
    isFetching = false;
  }

  return (state) => {
    showSettings(state);
    showContrast([contrasts[kind(viewer.frame)]]);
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
