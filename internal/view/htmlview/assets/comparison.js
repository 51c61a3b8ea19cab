// Two runs side by side. Package compare does the comparing: a saved page of two runs
// holds the result, and the live page asks its server.

import { byId, h, inputById, longText, paged, pill, setChildren } from "./dom.js";
import { formatClock, formatCost, formatCount, formatDuration, isPresent, joinSet, shorten } from "./format.js";

/** @import { App } from "./app.js" */
/** @import { Report, ReportLine, ReportStep, ReportUnit } from "./document.js" */
/** @import { Run } from "./run.js" */

/**
 * Where reports come from. `pair` is set if only those two runs can be compared.
 * @typedef {{pair?: Run[], report: (a: Run, b: Run) => Promise<Report>}} Comparer
 */

/** How many runs the two menus offer. The filters of the table of runs choose which. */
const MAX_CHOICES = 200;

const WORD_OR_SIGN = /[\p{L}\p{M}\p{N}]+|./gsu;

/** How many of the words and signs that two lines share are kept on each side of their difference. */
const SHARED_CONTEXT = 60;

export class Comparison {
  /** Counts requests, so that a slow response cannot replace a later one. */
  #requests = 0;

  /** @param {App} app @param {Comparer} comparer */
  constructor(app, comparer) {
    this.app = app;
    this.comparer = comparer;
  }

  /** Compares the open run, as B, with the likeliest A: the run of the same name before it. */
  draw() {
    const { run, catalog } = this.app;
    const others = catalog.runs.filter((other) => other !== run);
    const alike = others.filter((other) => other.root.title === run.root.title);
    const likeliest = alike.findLast((other) => other.raw.startMillis <= run.raw.startMillis) ?? alike[0] ?? others.at(-1);
    const [a, b] = this.comparer.pair ?? [likeliest, run];
    if (a) this.#compare(a, b);
    else setChildren(byId("comparison"), h("p.empty", null, "There is no second run to compare with."));
  }

  /** @param {Run} a @param {Run} b @param {string} [focus] the id of the menu that chose them */
  async #compare(a, b, focus) {
    const request = ++this.#requests;
    const result = h("div.compare-result", null, h("p.empty", null, "Comparing…"));
    setChildren(byId("comparison"),
      h("div.compare-head", null,
        this.#drawMenu("A", a, (run) => this.#compare(run, b, "choose-A")),
        this.#drawMenu("B", b, (run) => this.#compare(a, run, "choose-B"))),
      result);
    if (focus) byId(focus).focus();
    try {
      const report = await this.comparer.report(a, b);
      if (request === this.#requests) setChildren(result, this.#drawReport(report, a, b));
    } catch (error) {
      setChildren(result, h("p.empty", null, error instanceof Error ? error.message : String(error)));
    }
  }

  /** @param {string} side @param {Run} chosen @param {(run: Run) => void} choose */
  #drawMenu(side, chosen, choose) {
    const listed = this.comparer.pair ? [] : this.app.runList.shown.slice(0, MAX_CHOICES);
    const runs = listed.some((run) => run.id === chosen.id) ? listed : [chosen, ...listed];
    const id = `choose-${side}`;
    /** @param {Run} run */
    const describe = (run) => joinSet([
      shorten(run.root.title, 40), run.status, formatDuration(run.root.duration), formatClock(run.raw.startMillis), run.id.slice(0, 8),
    ]);
    return h("label", null, h("strong", null, side),
      h("select", { id, disabled: runs.length === 1, onchange: () => choose(runs[Number(inputById(id).value)]) },
        runs.map((run, i) => h("option", { value: i, selected: run.id === chosen.id }, describe(run)))));
  }

  /** @param {Report} report @param {Run} a @param {Run} b */
  #drawReport({ parting, steps }, a, b) {
    const rows = h("div.steps");
    /** @param {boolean} onlyDiffering */
    const list = (onlyDiffering) => setChildren(rows, paged(
      steps.filter((step) => !onlyDiffering || step.differs || step.depth === 0),
      (step) => this.#drawStep(step, a, b, onlyDiffering), 200));
    const isLong = steps.length > 60;
    list(isLong);
    return [
      h("div.view-note", null,
        h("strong.parting", null, parting ?? "Both runs took the same path."),
        h("label", null,
          h("input", { id: "only-differing", type: "checkbox", checked: isLong, onchange: () => list(inputById("only-differing").checked) }),
          " Only steps that differ in path, status, model or content")),
      h("div.step.step-head", null,
        ["Step", "Time A", "Time B", "Δ time", "Δ tokens in", "Δ tokens out", "Δ cost"].map((name) => h("div", null, name))),
      rows,
    ];
  }

  /** @param {ReportStep} step @param {Run} runA @param {Run} runB @param {boolean} withPath */
  #drawStep({ a, b, path, depth, differs, content = [] }, runA, runB, withPath) {
    /** @param {ReportUnit | undefined} unit @param {Run} run */
    const time = (unit, run) => {
      const open = () => this.app.goTo(run.spans.find((span) => span.raw.id === unit?.span_id) ?? run.root);
      return h("div", null, unit && h("button.quiet", { onclick: open }, formatDuration(unit.duration_ns)));
    };
    /** @param {"duration_ns" | "input_tokens" | "output_tokens" | "cost_usd"} field @param {(n: number) => string} format */
    const delta = (field, format) => h("div", null, formatDelta(a ? a[field] : 0, b ? b[field] : 0, Boolean(a && b), format));
    const indent = { "padding-left": `${withPath ? 0 : Math.min(depth, 16) * 14}px` };
    return h("div.step", { class: !b ? "removed" : !a ? "added" : differs && "changed" },
      h("div.step-name", { style: indent, title: path },
        h("span.clip", null, shorten(withPath ? path : ((a ?? b)?.name ?? ""), 200)),
        describeStep(a, b).map((remark) => pill(a && b ? "paused" : a ? "failed" : "ok", shorten(remark, 80), remark))),
      time(a, runA), time(b, runB),
      delta("duration_ns", formatDuration), delta("input_tokens", formatCount), delta("output_tokens", formatCount),
      delta("cost_usd", (usd) => formatCost({ usd })),
      content.length > 0 && h("div.step-lines", { style: indent }, paged(content, (line) => drawLine(line, content), 12)));
  }
}

/** @param {ReportUnit | undefined} a @param {ReportUnit | undefined} b */
function describeStep(a, b) {
  if (!a || !b) {
    const only = a ?? b;
    return [`only in ${a ? "A" : "B"}`, only?.status !== "ok" && joinSet([only?.status, only?.error], ": ")].filter(isPresent);
  }
  const pairs = [[a.name, b.name], [a.status, b.status], [a.finish ?? "complete", b.finish ?? "complete"]];
  return pairs.filter(([before, after]) => before !== after).map((pair) => pair.join(" → "));
}

/**
 * Formats b − a. It is "?" if both runs have the step and only one reported the figure.
 * @param {number | undefined} a @param {number | undefined} b @param {boolean} inBoth @param {(n: number) => string} format
 */
function formatDelta(a, b, inBoth, format) {
  if (inBoth && (a === undefined) !== (b === undefined)) return "?";
  const difference = (b ?? 0) - (a ?? 0);
  const roundingError = 1e-12;
  return Math.abs(difference) < roundingError ? "" : (difference > 0 ? "+" : "−") + format(Math.abs(difference));
}

/**
 * Draws a line of content, and marks where it differs from its counterpart in the other run.
 * @param {ReportLine} line @param {ReportLine[]} all
 */
function drawLine(line, all) {
  /** @param {boolean} sameRun */
  const peers = (sameRun) => all.filter((peer) => peer.role === line.role && (peer.run === line.run) === sameRun);
  const [words, other] = [line, peers(false)[peers(true).indexOf(line)]].map((side) => side?.text.match(WORD_OR_SIGN) ?? []);
  const limit = Math.min(words.length, other.length);
  let [head, tail] = [0, 0];
  while (head < limit && words[head] === other[head]) head++;
  while (head + tail < limit && words.at(-1 - tail) === other.at(-1 - tail)) tail++;
  const end = words.length - tail;
  return h("pre", { class: line.run === "A" ? "removed" : "added" },
    h("span.muted", null, `${line.run} ${shorten(line.role, 40)}: `),
    head > SHARED_CONTEXT && "…", words.slice(Math.max(0, head - SHARED_CONTEXT), head).join(""),
    longText(head + tail > 0 ? "mark" : "span", words.slice(head, end).join("")),
    words.slice(end, end + SHARED_CONTEXT).join(""), tail > SHARED_CONTEXT && "…");
}
