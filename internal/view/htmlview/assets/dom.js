// Building elements. Every string given as a child becomes a text node, so text
// from a trace can never become markup.
"use strict";

const byId = (id) => document.getElementById(id);

/**
 * Makes an HTML element. `tag` may end in ".class" names. In `props`, "on…" keys
 * are listeners, "style" holds CSS properties, and the rest are attributes.
 * Props and children that are undefined, null, false or "" are left out.
 */
function h(tag, props, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElement(name), classes, props, children);
}

/** Like `h`, for SVG. */
function svg(tag, props, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", name), classes, props, children);
}

const isPresent = (value) => value !== undefined && value !== null && value !== false && value !== "";

function fill(element, classes, props, children) {
  for (const [key, value] of Object.entries(props ?? {})) {
    if (!isPresent(value)) continue;
    if (key === "class") {
      classes.push(...[value].flat().filter(isPresent));
    } else if (key === "style") {
      for (const [property, setting] of Object.entries(value)) element.style.setProperty(property, setting);
    } else if (key.startsWith("on")) {
      element.addEventListener(key.slice(2), value);
    } else {
      element.setAttribute(key, value);
    }
  }
  if (classes.length > 0) element.classList.add(...classes);
  return setChildren(element, children);
}

function setChildren(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (isPresent(child)) element.append(child);
  }
  return element;
}

const pill = (tone, text, title) => h("span.pill", { class: `tone-${tone}`, title }, text);

/** Draws the first `limit` items, and a button that draws more. */
function paged(items, draw, limit = 50) {
  const shown = items.slice(0, limit).map((item) => draw(item));
  if (items.length <= limit) return shown;
  const more = h("button.quiet", {
    onclick: () => more.replaceWith(...paged(items.slice(limit), draw, Math.min(limit * 4, 5000))),
  }, `Show more (${formatCount(items.length - limit)} left)`);
  return [...shown, more];
}

/** Shows the start of a long text, and a button that shows the rest. */
function longText(tag, text, limit = 1200) {
  if (text.length <= limit) return h(tag, null, text);
  const block = h(tag, null, shorten(text, limit), " ",
    h("button.quiet", { onclick: () => setChildren(block, text) }, "Show all"));
  return block;
}
