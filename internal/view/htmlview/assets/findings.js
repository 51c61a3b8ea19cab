// The spans that most people open a run to find.

import { formatCost, formatCount, formatDuration, formatTokens, hasTokens, isPresent, joinSet, plural } from "./format.js";
import { maxBy, median, tokenCount } from "./numbers.js";
import { statusTone } from "./span.js";

/** @import { Run } from "./run.js" */
/** @import { Span } from "./span.js" */

/** @typedef {{id: string, tone: string, span: Span, heading: string, figure: string, detail: string}} Finding */
/** @typedef {(run: Run) => Finding | undefined} Finder */

/** @type {(heading: string, count: number) => string} */
const oneOf = (heading, count) => (count > 1 ? `${heading} · 1 of ${formatCount(count)}` : heading);

/** @type {Finder} */
function waitingFinding(run) {
  const waiting = run.spans.filter((span) => span.raw.waiting);
  const span = maxBy(waiting, (open) => -open.start);
  if (!span) return undefined;
  const isRunning = span.outcome === "running";
  return {
    id: "waiting", tone: statusTone(span.outcome), span,
    heading: oneOf(isRunning ? "Waiting in" : "Last seen in", waiting.length), figure: formatDuration(span.duration),
    detail: isRunning ? "It has started and not ended" : "Its process has stopped reporting",
  };
}

/** @type {Finder} */
function failureFinding(run) {
  const { causes } = run;
  // What brought the run down matters more than what it recovered from.
  let fatal = run.root.failed ? run.root : undefined;
  while (fatal && !fatal.raw.cause) fatal = maxBy(fatal.children.filter((child) => child.failed), (child) => child.end);
  const cause = fatal ?? causes[0];
  if (!cause) return undefined;
  const attempt = [...cause.ancestors, cause].findLast((span) => span.attempt && span.failed);
  const span = attempt ?? cause;
  return {
    id: "failure", tone: "failed", span, heading: oneOf(attempt && !fatal ? "Failed attempt" : "Failure", causes.length),
    figure: span.attempt, detail: cause.error || "No message was recorded",
  };
}

/** @type {Finder} */
function incompleteFinding(run) {
  const calls = run.spans.filter((span) => span.raw.finish);
  const span = calls[0];
  return span && {
    id: "incomplete", tone: "paused", span, heading: oneOf("Incomplete response", calls.length),
    figure: "", detail: `It was ${span.finish}`,
  };
}

/** @type {Finder} */
function slowestFinding(run) {
  if (run.status === "running") return undefined; // What is still running may turn out slower.
  const inner = run.spans.slice(1);
  const item = maxBy(inner.filter((span) => span.isItem), (span) => span.elapsed);
  if (item?.parent) {
    const peers = item.parent.children.filter((peer) => peer.isItem).map((peer) => peer.elapsed);
    return {
      id: "slowest", tone: "structure", span: item, heading: "Slowest item", figure: formatDuration(item.elapsed),
      detail: `${item.raw.elapsed ? "With its retries. " : ""}The median of ${plural(peers.length, "item")} is ${formatDuration(median(peers))}`,
    };
  }
  const steps = inner.filter((step) => step.role !== "wait" && step.children.every((child) => child.isCall));
  const span = maxBy(steps, (step) => step.duration);
  return span && {
    id: "slowest", tone: "structure", span, heading: "Slowest step", figure: formatDuration(span.duration),
    detail: `${Math.round((100 * span.duration) / (run.raw.length || 1))}% of the run's time`,
  };
}

/** @type {Finder} */
function costliestFinding(run) {
  const calls = run.spans.filter((span) => span.isModelCall);
  const priced = maxBy(calls, (call) => call.own.usd);
  if (priced) {
    const { own } = priced;
    const whole = run.root.total.usd ?? 0;
    return {
      id: "costliest", tone: "model", span: priced, heading: "Most expensive call", figure: formatCost(own),
      detail: joinSet([
        whole > 0 && `${Math.round((100 * (own.usd ?? 0)) / whole)}% of the run's cost`,
        hasTokens(own) && `${formatTokens(own)} tokens`,
      ]),
    };
  }
  const span = maxBy(calls.filter((call) => hasTokens(call.own)), (call) => tokenCount(call.own));
  return span && {
    id: "costliest", tone: "model", span, heading: "Call with most tokens", figure: formatTokens(span.own),
    detail: "No cost was recorded",
  };
}

const FINDERS = [waitingFinding, failureFinding, incompleteFinding, slowestFinding, costliestFinding];

/** @type {WeakMap<Run, Finding[]>} */
const knownFindings = new WeakMap();

/**
 * Returns a run's findings, the most urgent first.
 * @param {Run} run
 */
export function findingsOf(run) {
  const findings = knownFindings.get(run) ?? FINDERS.map((find) => find(run)).filter(isPresent);
  knownFindings.set(run, findings);
  return findings;
}
