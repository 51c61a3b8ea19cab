// Building elements. Every string given as a child becomes a text node, so text
// from a trace can never become markup.

import { formatCount, isPresent, shorten } from "./format.js";

/** @typedef {undefined | null | false} Absent */
/** @typedef {Node | string | Absent | Child[]} Child */
/**
 * @typedef {{
 *   class?: string | Absent | (string | Absent)[],
 *   style?: Record<string, string> | Absent,
 *   onclick?: ((event: MouseEvent) => unknown) | Absent,
 *   onkeydown?: (event: KeyboardEvent) => unknown,
 *   onchange?: () => unknown,
 *   [attribute: string]: unknown,
 * } | null} Props
 */

/** @param {string} id an id that the page is known to have */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * Makes an HTML element. `tag` may end in ".class" names. In `props`, "on…" keys
 * are listeners, "style" holds CSS properties, and the rest are attributes.
 * Props and children that are undefined, null, false or "" are left out.
 * @param {string} tag @param {Props} [props] @param {Child[]} children
 */
export function h(tag, props, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElement(name), classes, props, children);
}

/**
 * Like `h`, for SVG.
 * @param {string} tag @param {Props} [props] @param {Child[]} children
 */
export function svg(tag, props, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", name), classes, props, children);
}

/**
 * @template {HTMLElement | SVGElement} E
 * @param {E} element @param {string[]} classes @param {Props | undefined} props @param {Child[]} children
 */
function fill(element, classes, props, children) {
  const { class: more, style, ...rest } = props ?? {};
  element.classList.add(...classes, ...[more].flat().filter(isPresent));
  for (const [property, setting] of Object.entries(style || {})) element.style.setProperty(property, setting);
  for (const [key, value] of Object.entries(rest)) {
    if (!isPresent(value)) continue;
    if (key.startsWith("on")) element.addEventListener(key.slice(2), /** @type {EventListener} */ (value));
    else element.setAttribute(key, String(value));
  }
  return setChildren(element, children);
}

/**
 * @template {Element} E
 * @param {E} element @param {Child[]} children
 */
export function setChildren(element, ...children) {
  element.replaceChildren();
  /** @param {Child} child */
  const add = (child) => {
    if (Array.isArray(child)) child.forEach(add);
    else if (isPresent(child)) element.append(child);
  };
  add(children);
  return element;
}

/** @param {string} tone @param {string} text @param {string} [title] */
export const pill = (tone, text, title) => h("span.pill", { class: `tone-${tone}`, title }, text);

/**
 * Draws the first `limit` items, and a button that draws more.
 * @template T
 * @param {T[]} items @param {(item: T) => HTMLElement} draw
 * @returns {HTMLElement[]}
 */
export function paged(items, draw, limit = 50) {
  const shown = items.slice(0, limit).map((item) => draw(item));
  if (items.length <= limit) return shown;
  const more = h("button.quiet", {
    onclick: () => more.replaceWith(...paged(items.slice(limit), draw, Math.min(limit * 4, 5000))),
  }, `Show more (${formatCount(items.length - limit)} left)`);
  return [...shown, more];
}

/**
 * Shows the start of a long text, and a button that shows the rest.
 * @param {string} tag @param {string} text
 * @returns {HTMLElement}
 */
export function longText(tag, text, limit = 1200) {
  if (text.length <= limit) return h(tag, null, text);
  const block = h(tag, null, shorten(text, limit), " ",
    h("button.quiet", { onclick: () => setChildren(block, text) }, "Show all"));
  return block;
}

/**
 * Lets `redraw` replace what is in a container, and then gives the reader back their
 * scroll position, their open folds and their focus. Elements are matched by order.
 * @param {HTMLElement} container @param {() => void} redraw
 */
export function keepingPlace(container, redraw) {
  const controls = () => /** @type {HTMLElement[]} */ ([...container.querySelectorAll("button, summary, input, select, [tabindex]")]);
  const folds = () => [...container.querySelectorAll("details")];
  const focused = controls().indexOf(/** @type {HTMLElement} */ (document.activeElement));
  const wasOpen = folds().map((fold) => fold.open);
  const { scrollTop } = container;
  redraw();
  for (const [i, fold] of folds().entries()) fold.open = wasOpen[i] ?? fold.open;
  controls()[focused]?.focus({ preventScroll: true });
  container.scrollTop = scrollTop;
}
