// Draws messages, which package transcript has read from the spans.

import { h, longText, paged, pill } from "./dom.js";
import { formatDuration, plural, shorten } from "./format.js";
import { statusTone } from "./span.js";

/** @import { App } from "./app.js" */
/** @import { Message, Part } from "./source.js" */

const BUBBLES = new Map([["user", "user"], ["assistant", "assistant"], ["tool", "tool"], ["result", "tool"]]);

/** @param {App} app @param {Message} message */
export function drawMessage(app, { role, parts }) {
  return h("div.message", { class: BUBBLES.get(role) },
    h("h3", null, shorten(role, 40)),
    paged(parts, (part) => drawPart(app, part)));
}

/** @param {App} app @param {Part} part */
function drawPart(app, part) {
  switch (part.kind) {
    case "text":
      return longText("pre.prose", part.text);
    case "reasoning":
      return h("details.reasoning", null,
        h("summary", null, `Reasoning, ${plural(part.text.match(/\S+/g)?.length ?? 0, "word")}`), longText("pre.aside", part.text));
    case "note":
      return longText("pre.aside", `[${part.text}]`);
    case "tool_call":
      return drawToolCall(app, part);
    default:
      return longText("pre", part.text);
  }
}

/** @param {App} app @param {Part} call */
function drawToolCall(app, { tool, text, result, execution }) {
  const call = longText("pre", `→ ${tool}(${text})`, 600);
  if (!result && !execution) return call;
  return h("div.tool-call", null,
    h("div", null, call,
      execution && h("button.quiet", { onclick: () => app.goTo(execution) }, `ran for ${formatDuration(execution.duration)}`)),
    h("div", null,
      result && longText("pre", `← ${result}`, 600),
      execution && execution.outcome !== "ok" &&
        h("p", null, pill(statusTone(execution.outcome), execution.outcome), " ", shorten(execution.error, 600))));
}
