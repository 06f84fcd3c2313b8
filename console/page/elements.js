// Building blocks of the panels. Names and messages only ever become text nodes, never markup.

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/**
 * @param {string} id
 * @returns {HTMLInputElement}
 */
export function input(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * @param {string} id
 * @returns {HTMLSelectElement}
 */
export function menu(id) {
  return /** @type {HTMLSelectElement} */ (byId(id));
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 * @returns {HTMLElement}
 */
export function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

/**
 * Leaves unchanged text alone, so that it can be selected and is not read aloud again.
 * @param {Element} element
 * @param {string} text
 */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Gives a function that calls `draw` only when its value differs from the last.
 * @template T
 * @param {(value: T) => void} draw
 * @returns {(value: T) => void}
 */
export function whenChanged(draw) {
  let last = "";
  return (value) => {
    const text = JSON.stringify([value]);
    if (text === last) return;
    last = text;
    draw(value);
  };
}

/**
 * Unlike `disabled`, this keeps the keyboard's focus where it is.
 * @param {HTMLElement} button
 * @param {boolean} isEnabled
 */
export function enable(button, isEnabled) {
  button.setAttribute("aria-disabled", String(!isEnabled));
}

/**
 * @param {HTMLElement} button
 * @param {(event: MouseEvent) => unknown} action
 */
export function onPress(button, action) {
  button.addEventListener("click", (event) => {
    if (button.getAttribute("aria-disabled") !== "true") action(event);
  });
}

/**
 * For a button that sets hardware moving. A clicked button keeps the focus, so a stray space bar
 * would press it again: here the space bar does nothing, nor does a key that is held down.
 * @param {HTMLElement} button
 * @param {() => unknown} action
 * @param {number} mostClicks how many clicks in quick succession count
 */
export function onDeliberatePress(button, action, mostClicks = 1) {
  for (const type of /** @type {const} */ (["keydown", "keyup"])) {
    button.addEventListener(type, (event) => {
      if (event.key === " " || (event.key === "Enter" && event.repeat)) event.preventDefault();
    });
  }
  button.addEventListener("click", (event) => {
    if (event.detail > 0) button.blur();
  });
  onPress(button, ({ detail: clicks }) => clicks <= mostClicks && action());
}

/**
 * Fills `group` with a button for each value, and gives the function that marks the chosen ones.
 * @template T
 * @param {HTMLElement} group
 * @param {T[]} values
 * @param {(value: T) => unknown} choose
 * @returns {(chosen: (T | null)[], isEnabled?: boolean) => void}
 */
export function choices(group, values, choose) {
  const buttons = values.map((value) => {
    const button = make("button", "", String(value));
    onPress(button, () => choose(value));
    return { button, value };
  });
  group.replaceChildren(...buttons.map(({ button }) => button));
  return (chosen, isEnabled = true) => {
    for (const { button, value } of buttons) {
      button.setAttribute("aria-pressed", String(chosen.includes(value)));
      enable(button, isEnabled);
    }
  };
}

/**
 * Ties a text field to a value of the state, and gives the function that shows that value. What the
 * operator is typing is left alone, and what the console refuses gives way to the true value.
 * @param {HTMLInputElement} field
 * @param {(text: string) => unknown} submit
 * @returns {(text: string) => void}
 */
export function textField(field, submit) {
  let isTyping = false;
  field.addEventListener("input", () => (isTyping = true));
  field.addEventListener("blur", () => (isTyping = false));
  field.addEventListener("change", () => {
    isTyping = false;
    submit(field.value);
  });
  return (text) => {
    if (!isTyping && field.value !== text) field.value = text;
  };
}

/**
 * Shows a bar and its caption, or hides them.
 * @param {HTMLElement} box
 * @param {number | null} done from 0 to 1, if that is known
 * @param {string | null} caption
 */
export function showProgress(box, done, caption) {
  const [bar, text] = box.children;
  box.hidden = caption === null;
  bar?.setAttribute("value", String(done ?? 0));
  if (text) write(text, caption ?? "");
}

/**
 * @param {State} state
 * @returns {boolean} whether a new operation would be taken
 */
export function isFree(state) {
  return state.operation === null && state.stopping === 0;
}

/**
 * @param {State} state
 * @param {string[]} names
 * @returns {Operation | null} the running operation, if it has one of those names
 */
export function running(state, ...names) {
  return state.operation && names.includes(state.operation.name) ? state.operation : null;
}
