// Talking to the console. No request is ever left open to wait for news: a browser allows a few
// connections for all its tabs together, and Stop must always find a free one.

const TOKEN = new URLSearchParams(location.search).get("token") ?? "";

/**
 * Says `changed` after a command was taken, and `refused` with the reason if it was not; `stop` when
 * a stop is sent; and `runs` when the past runs were read.
 */
export const news = new EventTarget();

/** The console's own refusal, as opposed to a broken connection. */
export class Refusal extends Error {}

/**
 * @param {string} route
 * @param {RequestInit} options
 * @returns {Promise<Response>}
 */
export async function request(route, options = {}) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(TOKEN)}` };
  const response = await fetch(`/api/${route}`, { ...options, headers });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(answer.error);
}

/**
 * @template T
 * @param {string} route
 * @param {number} patience milliseconds
 * @returns {Promise<T>}
 */
export async function read(route, patience = 30_000) {
  return (await request(route, { signal: AbortSignal.timeout(patience) })).json();
}

/** @param {string} reason */
export function refuse(reason) {
  news.dispatchEvent(new CustomEvent("refused", { detail: reason }));
}

/**
 * Sends a command. Whatever comes of it is told through `news` and the state.
 * @param {string} route
 * @param {object | Blob} body
 * @returns {Promise<void>}
 */
export async function command(route, body = {}) {
  if (route === "stop") news.dispatchEvent(new Event("stop"));
  try {
    await request(route, {
      method: "POST",
      body: body instanceof Blob ? body : JSON.stringify(body),
    });
    news.dispatchEvent(new Event("changed"));
  } catch (error) {
    refuse(error instanceof Refusal ? error.message : "the command did not reach the console");
  }
}

/** @returns {Promise<Frame | null>} the latest frame, however many were taken since the last */
export async function readFrame() {
  const bytes = await (await request("frame")).arrayBuffer();
  if (bytes.byteLength === 0) return null;
  const length = new DataView(bytes).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(bytes, 4, length)));
  return { ...header, pixels: new Float32Array(bytes, 4 + length) };
}
