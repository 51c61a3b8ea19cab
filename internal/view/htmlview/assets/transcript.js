// A run as one conversation, in which each message appears once.

import { drawMessage } from "./conversation.js";
import { byId, h, longText, paged, pill, setChildren } from "./dom.js";
import { formatCost, formatDuration, formatTokens, joinSet, plural } from "./format.js";
import { statusTone } from "./span.js";

/** @import { App } from "./app.js" */
/** @import { RawRun } from "./document.js" */

/** @param {App} app */
export function drawTranscript(app) {
  const turns = app.run.raw.transcript;
  setChildren(byId("transcript"), turns
    ? paged(turns, (turn) => drawTurn(app, turn), 200)
    : h("p.empty", null, "No messages were recorded. Payloads are off by default."));
}

/** @param {App} app @param {NonNullable<RawRun["transcript"]>[number]} turn */
function drawTurn(app, turn) {
  const { source } = app.run;
  const call = source.spans[turn.call];
  return h("section.turn", null,
    h("header", null,
      h("button.quiet.clip", { onclick: () => app.select(call) }, call.path),
      call.outcome !== "ok" && pill(statusTone(call.outcome), call.outcome),
      h("span.muted", null, joinSet([
        formatDuration(call.duration), formatTokens(call.total), formatCost(call.total),
        turn.repeated !== undefined && `after ${plural(turn.repeated, "earlier message")}`,
      ]))),
    paged(source.messages(turn.messages), (message) => drawMessage(app, message)),
    call.finish && h("p.failure.tone-paused", null, `The response was ${call.finish}.`),
    call.failed && call.error && longText("p.failure.tone-failed", call.error));
}
