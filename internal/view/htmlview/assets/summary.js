// The head of a run: its figures, and cards that lead to its findings.

import { byId, h, pill, setChildren } from "./dom.js";
import { findingsOf } from "./findings.js";
import {
  describeUnpriced, formatCost, formatCount, formatDate, formatDuration, formatTokens, joinSet, plural, shorten,
} from "./format.js";
import { statusTone } from "./span.js";

/** @import { App } from "./app.js" */
/** @import { Finding } from "./findings.js" */

/** More cards or scores than these would not fit a laptop's width. */
const MAX_CARDS = 4;
const MAX_SCORES = 4;

/** @param {App} app */
export function drawSummary(app) {
  const { run } = app;
  const { root, raw } = run;
  const findings = findingsOf(run).slice(0, MAX_CARDS);
  const correlation = run.source.text(raw.correlation);
  const services = raw.services ?? [];
  setChildren(byId("summary"),
    h("div.run-title", null,
      h("h1.clip", null, root.title),
      pill(statusTone(run.status), run.status),
      run.isStale && pill("paused", "no longer on the server"),
      drawScores(app),
      drawResumptions(app),
      root.raw.shed !== undefined && pill("paused", `${plural(root.raw.shed, "unit")} lost to a full queue`),
      drawRunFigures(app)),
    h("p.run-ids.muted", null, joinSet([
      formatDate(raw.startMillis), `trace ${root.traceId}`, correlation && `correlation ${shorten(correlation, 80)}`,
      run.session && `session ${shorten(run.session, 80)}`, run.user && `user ${shorten(run.user, 80)}`,
      services.length > 1 && `services ${shorten(services.join(", "), 200)}`,
    ])),
    findings.length > 0 && h("div.findings", null, findings.map((finding) => drawFinding(app, finding))));
}

/** @param {App} app */
function drawRunFigures({ run }) {
  const { total, duration } = run.root;
  /** @param {string} value @param {string} unit @param {string} [title] */
  const figure = (value, unit, title) => value && h("span", { title }, h("strong", null, value), ` ${unit}`);
  /** @param {number} n @param {string} noun */
  const counted = (n, noun) => n > 0 && figure(formatCount(n), n === 1 ? noun : `${noun}s`);
  return h("div.figures", null,
    figure(formatDuration(duration), ""),
    counted(run.raw.spans, "span"),
    run.raw.traces > 1 && counted(run.raw.traces, "trace"),
    counted(total.calls ?? 0, "model call"),
    figure(formatTokens(total), "tokens", "Tokens in → out"),
    figure(formatCost(total), describeUnpriced(total)));
}

/** @param {App} app */
function drawScores(app) {
  const scores = app.run.scored.flatMap((span) => span.scores.map((score) => ({ span, score })));
  return [
    scores.slice(0, MAX_SCORES).map(({ span, score }) =>
      h("button.pill.score.tone-model", { title: span.path, onclick: () => app.goTo(span) }, `★ ${shorten(score.text, 40)}`)),
    scores.length > MAX_SCORES && h("span.muted", null, `and ${plural(scores.length - MAX_SCORES, "more score")}`),
  ];
}

/**
 * Leads from a paused run to the one that resumes it, and back.
 * @param {App} app
 */
function drawResumptions(app) {
  const { spans } = app.run;
  const paused = spans.flatMap((span) => span.links).find((link) => link.relation === "resumes" && link.target)?.target;
  const resumed = spans.flatMap((span) => span.inbound ?? []).find((link) => link.relation === "resumes")?.source;
  return [
    paused && h("button.quiet", { id: "to-pause", onclick: () => app.goTo(paused) }, "← Where it paused"),
    resumed && h("button.quiet", { id: "to-resume", onclick: () => app.goTo(resumed) }, "Where it resumed →"),
  ];
}

/** @param {App} app @param {Finding} finding */
function drawFinding(app, { id, tone, span, heading, figure, detail }) {
  const place = joinSet([span.path, span.trail.findLast((step) => step.note)?.note]);
  return h("button.finding", {
    id: `finding-${id}`, class: `tone-${tone}`, title: `${place}\n${shorten(detail, 500)}`, onclick: () => app.goTo(span),
  },
    h("div.heading", null, h("h2.clip", null, heading), h("strong", null, figure)),
    h("strong.clip", null, place),
    h("div.muted.clip", null, shorten(detail, 300)));
}
