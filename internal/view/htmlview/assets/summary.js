// The head of a run: its figures, and cards that lead to the spans most people
// open a trace to find.
"use strict";

/** The end of a long trail says the most, so its start gives way. */
function describeTrail(span) {
  const titles = span.trail.map((step) => step.title);
  const shown = titles.slice(-3);
  while (shown.length > 1 && shown.join("").length > 32) shown.shift();
  return joinSet([shown.length < titles.length && "…", ...shown], " › ") || span.title;
}

/** The trail, and the item that was being worked on. */
const describePlace = (span) => joinSet([describeTrail(span), span.trail.findLast((step) => step.note)?.note]);

/** The failures that began in a run, as opposed to those passed up by a parent. */
const causesOf = (run) => spansOf(run).filter((span) => span.raw.cause);

function failureFinding(run) {
  const causes = causesOf(run);
  // What brought the run down matters more than what it recovered from.
  let fatal = run.root.failed ? run.root : undefined;
  while (fatal && !fatal.raw.cause) fatal = maxBy(fatal.children.filter((child) => child.failed), (child) => child.end);
  const cause = fatal ?? causes[0];
  if (!cause) return undefined;
  const attempt = [...cause.ancestors, cause].findLast((span) => span.attempt && span.failed);
  const span = attempt ?? cause;
  const heading = attempt && !fatal ? "Failed attempt" : "Failure";
  return {
    id: "failure", tone: "failed", span,
    heading: causes.length > 1 ? `${heading} · 1 of ${formatCount(causes.length)}` : heading,
    subject: describePlace(span), figure: span.attempt, detail: cause.error || "No message was recorded",
  };
}

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function slowestFinding(run) {
  const all = spansOf(run);
  const item = maxBy(all.filter((span) => span.isItem && span.parent), (span) => span.elapsed);
  const span = item ?? maxBy(all.filter((s) => s.parent && s.role !== "wait" && !s.children.some((child) => !child.isCall)), (s) => s.duration);
  if (!span) return undefined;
  const peers = span.parent.children.filter((peer) => peer.isItem).map((peer) => peer.elapsed);
  return {
    id: "slowest", tone: "structure", span,
    heading: item ? "Slowest item" : "Slowest step",
    subject: describePlace(span), figure: formatDuration(item ? item.elapsed : span.duration),
    detail: item
      ? `${item.raw.elapsed ? "With its retries. " : ""}The median of ${plural(peers.length, "item")} is ${formatDuration(median(peers))}`
      : `${Math.round((100 * span.duration) / (run.length || 1))}% of the run's time`,
  };
}

function dearestFinding(run) {
  const calls = spansOf(run).filter((span) => span.isModelCall);
  const priced = maxBy(calls, (call) => call.own.usd);
  const span = priced ?? maxBy(calls.filter((call) => hasTokens(call.own)), ({ own }) => (own.input ?? 0) + (own.output ?? 0));
  if (!span) return undefined;
  const share = priced && run.root.total.usd > 0 && `${Math.round((100 * span.own.usd) / run.root.total.usd)}% of the run's cost`;
  return {
    id: "dearest", tone: "model", span,
    heading: priced ? "Most expensive call" : "Call with most tokens",
    subject: describePlace(span), figure: priced ? formatCost(span.own) : formatTokens(span.own),
    detail: priced ? joinSet([share, hasTokens(span.own) && `${formatTokens(span.own)} tokens`]) : "No cost was recorded",
  };
}

const findingsOf = (run) => (run.findings ??= [failureFinding(run), slowestFinding(run), dearestFinding(run)].filter(isPresent));

function drawSummary(app) {
  const { run } = app;
  const { root } = run;
  const figure = (value, unit, title) => isPresent(value) && h("span", { title }, h("strong", null, value), ` ${unit}`);
  const counted = (n, noun) => n > 0 && figure(formatCount(n), n === 1 ? noun : `${noun}s`);
  setChildren(byId("summary"),
    h("div.run-title", null,
      h("h1.clip", null, root.title),
      pill(root.outcomeTone, root.outcome),
      drawResumptions(app),
      root.raw.shed && pill("paused", `${plural(root.raw.shed, "unit")} lost to a full queue`),
      h("div.figures", null,
        figure(formatDuration(root.duration), ""),
        counted(run.spans, "span"),
        run.traces > 1 && counted(run.traces, "trace"),
        counted(root.total.calls, "model call"),
        figure(formatTokens(root.total), "tokens", "Tokens in → out"),
        figure(formatCost(root.total), "", root.total.unpriced && `${plural(root.total.unpriced, "call")} with no price`))),
    h("p.run-ids.muted.clip", null, joinSet([
      formatDate(run.startMillis), `trace ${text(root.raw.trace)}`, run.correlation > 0 && `correlation ${text(run.correlation)}`,
    ])),
    findingsOf(run).length > 0 && h("div.findings", null, findingsOf(run).map((finding) => drawFinding(app, finding))));
}

/** Leads from a paused run to the one that resumes it, and back. */
function drawResumptions(app) {
  const isResume = (link) => text(link.relation) === "resumes" && link.target !== undefined;
  const all = spansOf(app.run);
  const paused = spans[all.flatMap((span) => span.raw.links?.filter(isResume) ?? [])[0]?.target];
  const resumed = all.flatMap((span) => span.inbound ?? []).find((link) => link.relation === "resumes")?.source;
  const jump = (id, span, label) => span && h("button.quiet", { id, onclick: () => app.goTo(span) }, label);
  return [jump("to-pause", paused, "← Where it paused"), jump("to-resume", resumed, "Where it resumed →")];
}

function drawFinding(app, finding) {
  return h("button.finding", {
    id: `finding-${finding.id}`, class: `tone-${finding.tone}`, title: `${finding.subject}\n${shorten(finding.detail, 500)}`,
    onclick: () => app.goTo(finding.span),
  },
    h("div.heading", null, h("h2.clip", null, finding.heading), h("strong", null, finding.figure)),
    h("strong.clip", null, finding.subject),
    h("div.muted.clip", null, shorten(finding.detail, 300)));
}
