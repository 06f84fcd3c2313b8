// Presets: saving the present settings, restoring, editing by value and deleting.

import { command, read, refuse } from "./api.js";
import { byId, enable, input, isFree, menu, onDeliberatePress } from "./elements.js";
import { settingsForm } from "./values.js";

/** @returns {Panel} */
export function presetsPanel() {
  byId("presets").hidden = false;
  const [chosen, newName] = [menu("preset"), input("preset-name")];
  /** @type {Map<string, Reading[]>} */
  let presets = new Map();
  let [seen, justSaved] = [-1, ""];

  async function load() {
    /** @type {{ presets: Record<string, Reading[]> }} */
    const answer = await read("presets");
    presets = new Map(Object.entries(answer.presets));
    const wanted = presets.has(justSaved) ? justSaved : chosen.value;
    chosen.replaceChildren(...[...presets.keys()].map((name) => new Option(name, name)));
    if (presets.has(wanted)) chosen.value = wanted;
    justSaved = "";
  }

  const showValues = settingsForm(byId("preset-form"), (name, text) =>
    command("presets", { name: chosen.value, values: [[name, text || null]] }),
  );
  const [restore, save] = [byId("preset-restore"), byId("preset-save")];
  onDeliberatePress(restore, () => command("routines/restore-preset", { name: chosen.value }));
  onDeliberatePress(byId("preset-delete"), () => command("presets/forget", { name: chosen.value }));
  onDeliberatePress(save, () => {
    justSaved = newName.value.trim();
    command("routines/save-preset", { name: justSaved });
  });

  return (state) => {
    if (state.presets_changed !== seen) {
      seen = state.presets_changed;
      load().catch((error) => refuse(`the presets cannot be read: ${error.message}`));
    }
    byId("preset-saved").hidden = presets.size === 0;
    showValues(presets.get(chosen.value) ?? []);
    enable(restore, isFree(state));
    enable(save, isFree(state) && newName.value.trim() !== "");
    save.textContent = presets.has(newName.value.trim()) ? "Replace" : "Save";
  };
}
