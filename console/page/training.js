// Practice on the simulator.

import { command, read } from "./api.js";
import { byId, enable, input, isFree, onPress, write } from "./elements.js";
import { MICROMETRE, fixed, signed } from "./units.js";

/**
 * @param {Truth} truth
 * @returns {string}
 */
function describe({ true_error: error, to_focus: { x = 0, y = 0, z = 0 }, collisions }) {
  const lines = [
    `${fixed(error / MICROMETRE, 2)} µm from the focus.`,
    `Jog X ${signed(x)}, Y ${signed(y)}, z ${signed(z)} µm.`,
  ];
  if (collisions > 0) lines.push(`Times that the sample has hit the mirror: ${collisions}.`);
  return lines.join("\n");
}

/** @returns {Panel} */
export function trainingPanel() {
  byId("training").hidden = false;
  onPress(byId("misalign"), () => command("misalign"));
  let isReading = false;
  async function showTruth() {
    isReading = true;
    write(byId("truth"), await read("truth").then(describe, () => ""));
    isReading = false;
  }
  return (state) => {
    enable(byId("misalign"), isFree(state));
    byId("truth").hidden = !input("show-truth").checked;
    if (input("show-truth").checked && !isReading) showTruth();
  };
}
