// A target list: choosing it, and Pause, Continue, Skip and Abort while it runs.

import { command } from "./api.js";
import {
  byId,
  enable,
  input,
  isFree,
  make,
  onDeliberatePress,
  onPress,
  running,
  showProgress,
  whenChanged,
  write,
} from "./elements.js";
import { parse } from "./units.js";

/** Sends the chosen file with its options, unless one of them is no number. */
function start() {
  const file = input("list-file").files?.[0];
  const numbers = ["rounds", "interval", "settle"].map((key) => [
    key,
    parse(input(`list-${key}`).value, key),
  ]);
  if (!file || numbers.some(([, value]) => value === null)) return;
  const options = new URLSearchParams({
    ...Object.fromEntries(numbers),
    folder: input("list-folder").value.trim(),
    presets: input("list-presets").value,
    wait: input("list-wait").checked,
    correct_drift: input("list-drift").checked,
    ignore_z: input("list-ignore-z").checked,
  });
  command(`targets?${options}`, file);
}

/** Names the folder after the file and the day. Starting it again on that day so resumes it. */
function suggestFolder() {
  const stem = input("list-file").files?.[0]?.name.replace(/\.[^.]*$/, "") ?? "";
  const now = new Date();
  const day = [now.getFullYear(), now.getMonth() + 1, now.getDate()].map((part) =>
    `${part}`.padStart(2, "0"),
  );
  input("list-folder").value = [...day, stem.replace(/[^\p{L}\p{N}_-]+/gu, "-").slice(0, 50)].join(
    "-",
  );
}

/**
 * @param {TargetList} list
 * @returns {string}
 */
function caption({ target, count, round, rounds, is_paused, is_waiting }) {
  if (count === 0) return "Reading the list";
  const place = `Target ${target + 1} of ${count}${rounds > 1 ? `, round ${round + 1} of ${rounds}` : ""}`;
  return is_waiting ? `${place}: waiting for you` : is_paused ? `${place}: about to pause` : place;
}

/** @type {(near: [string[], number, number]) => void} */
const showNames = whenChanged(([names, first, present]) => {
  const rows = names.map((name, offset) => {
    const index = first + offset;
    const row = make("li", index < present ? "dim" : "", `${index + 1}. ${name}`);
    if (index === present) row.setAttribute("aria-current", "step");
    return row;
  });
  byId("list-names").replaceChildren(...rows);
});

/** @returns {Panel} */
export function targetsPanel() {
  byId("targets").hidden = false;
  input("list-file").addEventListener("change", suggestFolder);
  onDeliberatePress(byId("list-start"), start);
  onDeliberatePress(byId("list-continue"), () => command("targets/continue"));
  onDeliberatePress(byId("list-skip"), () => command("targets/skip"));
  onPress(byId("list-pause"), () => command("targets/pause"));
  onPress(byId("list-abort"), () => command("cancel"));

  return (state) => {
    const [operation, list] = [running(state, "targets"), state.targets];
    byId("list-setup").hidden = operation !== null;
    byId("list-running").hidden = operation === null;
    enable(byId("list-start"), isFree(state) && input("list-file").files?.length === 1);
    byId("list-images").hidden = !list?.count;
    write(byId("list-images"), `The last list's images are in ${list?.folder}`);
    if (!operation || !list) return;
    showProgress(byId("list-progress"), operation.done, caption(list));
    showNames([list.names, list.first, list.target]);
    enable(byId("list-pause"), !list.is_paused);
    enable(byId("list-continue"), list.is_paused);
  };
}
