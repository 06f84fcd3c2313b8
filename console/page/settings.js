// The settings of Auto align, which the console remembers for the instrument.

import { command } from "./api.js";
import { byId, choices, input, textField, write } from "./elements.js";
import { MICROMETRE, length, parse, short } from "./units.js";

/**
 * @param {Instrument} instrument
 * @returns {Panel}
 */
export function settingsPanel({ strategies, mirror }) {
  const all = mirror?.axes ?? [];
  let searched = all;
  /** @type {(changes: Partial<Settings>) => Promise<void>} */
  const change = (changes) => command("settings", changes);

  const showStrategy = choices(byId("strategy"), strategies, (strategy) => change({ strategy }));
  const showAxes = choices(byId("search-axes"), all, (toggled) =>
    change({ axes: all.filter((axis) => searched.includes(axis) !== (axis === toggled)) }),
  );
  const showRange = textField(input("range"), (text) => {
    const range = parse(text, "the range");
    if (range !== null) change({ range: range / 1e6 });
  });
  const showFrames = textField(input("max-frames"), (text) => {
    if (text.trim() === "") return change({ max_frames: null });
    const frames = parse(text, "the most frames");
    if (frames !== null) change({ max_frames: Math.floor(frames) });
  });

  return ({ settings: { strategy, axes, range, max_frames } }) => {
    searched = axes;
    showStrategy([strategy]);
    showAxes(axes);
    showRange(short(range / MICROMETRE));
    showFrames(String(max_frames ?? ""));
    write(byId("settings-summary"), `${strategy} · ${axes.join(" ")} · ±${length(range)}`);
  };
}
