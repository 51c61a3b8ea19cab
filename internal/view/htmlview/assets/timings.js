// Tables of p50 and p95 by node and by model, over many runs.

import { h } from "./dom.js";
import { formatCost, formatCount, formatDuration, plural, shorten } from "./format.js";
import { addUsage, maxBy, percentile } from "./numbers.js";

/** @import { App } from "./app.js" */
/** @import { Run } from "./run.js" */
/** @import { Span } from "./span.js" */

const MAX_TIMINGS = 100;

/** @param {App} app @param {Run[]} runs */
export function drawTimings(app, runs) {
  /** @type {Record<"node" | "model", Map<string, Span[]>>} */
  const groups = { node: new Map(), model: new Map() };
  for (const run of runs) {
    for (const span of run.spans) {
      if (!span.raw.timedAs) continue;
      const [byName, name] = [span.isModelCall ? groups.model : groups.node, run.source.text(span.raw.timedAs)];
      if (!byName.get(name)?.push(span)) byName.set(name, [span]);
    }
  }
  return Object.entries(groups).map(([subject, byName]) => byName.size > 0 && drawTimingTable(app, subject, byName));
}

/** @param {App} app @param {string} subject @param {Map<string, Span[]>} byName */
function drawTimingTable(app, subject, byName) {
  const rows = [...byName].map(([name, spans]) => ({ name, spans, sorted: Float64Array.from(spans, (span) => span.duration).sort() }));
  rows.sort((a, b) => percentile(b.sorted, 95) - percentile(a.sorted, 95) || a.name.localeCompare(b.name));
  /** @param {typeof rows[number]} row */
  const drawRow = ({ name, spans, sorted }) => {
    const usage = {};
    for (const span of spans) addUsage(usage, span.total);
    const failed = spans.filter((span) => span.failed).length;
    const openSlowest = () => app.goTo(maxBy(spans, (span) => span.duration) ?? spans[0]);
    return h("tr", null,
      h("td", { title: name }, h("button.quiet", { onclick: openSlowest }, shorten(name, 200))),
      h("td", null, formatCount(spans.length)),
      h("td", { class: failed > 0 && "failures" }, failed > 0 ? formatCount(failed) : "–"),
      [50, 95, 100].map((percent) => h("td", null, formatDuration(percentile(sorted, percent)))),
      h("td", null, formatCost(usage) || "–"));
  };
  return h("section", { id: `timings-${subject}` },
    h("table", null,
      h("thead", null, h("tr", null, [`By ${subject}`, "Count", "Failed", "p50", "p95", "Max", "Cost"].map((name) => h("th", null, name)))),
      h("tbody", null, rows.slice(0, MAX_TIMINGS).map(drawRow))),
    rows.length > MAX_TIMINGS && h("p.muted", null, `and ${plural(rows.length - MAX_TIMINGS, `faster ${subject}`)}`));
}
