// What each node changed in the state.

import { byId, h, longText, paged, setChildren } from "./dom.js";
import { shorten } from "./format.js";

/** @import { App } from "./app.js" */
/** @import { Span } from "./span.js" */

/** @param {App} app */
export function drawState(app) {
  const recorded = app.run.spans.filter((span) => span.raw.changes);
  // The root repeats what its nodes changed.
  const nodes = recorded.length > 1 ? recorded.filter((span) => span.parent) : recorded;
  /** @param {Span} span */
  const drawNode = (span) => h("section.turn", null,
    h("header", null, h("button.quiet.clip", { onclick: () => app.select(span) }, span.path)), drawChanges(span));
  setChildren(byId("state"), nodes.length > 0
    ? paged(nodes, drawNode, 200)
    : h("p.empty", null, "No state was recorded. It is off by default; observer.WithStateCapture turns it on."));
}

/** @param {Span} span */
export function drawChanges({ changes = [] }) {
  if (changes.length === 0) return h("p.muted", null, "No change");
  return paged(changes, ({ path, before, after }) => h("div.change", null,
    h("code", null, shorten(path, 200) || "state"),
    before && longText("pre.removed", `− ${before}`, 400),
    after && longText("pre.added", `+ ${after}`, 400)));
}
