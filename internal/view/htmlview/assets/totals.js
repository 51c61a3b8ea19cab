// Tables of time, tokens and cost by node and by model. A call's usage goes to
// its nearest node alone, so each table adds up to the whole.

import { byId, h, setChildren } from "./dom.js";
import { formatCost, formatCount, formatDuration, formatKnown, plural, shorten } from "./format.js";
import { addUsage, maxBy, NO_USAGE } from "./numbers.js";

/** @import { App } from "./app.js" */
/** @import { Usage } from "./document.js" */
/** @import { Span } from "./span.js" */

/** @typedef {{name: string, count: number, failed: number, time: number, slowest: Span, usage: Usage}} Row */
/**
 * A column that `sums` has a total, one with `share` draws a bar, and one with `alarm` is red above zero.
 * @typedef {object} Column
 * @property {string} heading
 * @property {(row: Row) => number | undefined} value
 * @property {(row: Row) => string} format
 * @property {boolean} [sums]
 * @property {boolean} [share]
 * @property {boolean} [alarm]
 */

export class Totals {
  static MAX_ROWS = 500;
  /** @type {Column[]} */
  static COLUMNS = [
    { heading: "Count", value: (row) => row.count, format: (row) => formatCount(row.count) },
    { heading: "Failed", value: (row) => row.failed, format: (row) => (row.failed ? formatCount(row.failed) : "–"), alarm: true },
    { heading: "Time", value: (row) => row.time, format: (row) => formatDuration(row.time), share: true },
    { heading: "Slowest", value: (row) => row.slowest.duration, format: (row) => formatDuration(row.slowest.duration) },
    { heading: "Tokens in", value: (row) => row.usage.input, format: (row) => formatKnown(row.usage.input), sums: true },
    { heading: "Tokens out", value: (row) => row.usage.output, format: (row) => formatKnown(row.usage.output), sums: true },
    { heading: "Cost", value: (row) => row.usage.usd, format: (row) => formatCost(row.usage) || "–", sums: true, share: true },
  ];

  #allRuns = false;
  #sortBy = Totals.COLUMNS[2];

  /** @param {App} app */
  constructor(app) { this.app = app; }

  draw() {
    const { runs } = this.app.catalog;
    const scope = this.#allRuns ? runs.flatMap((run) => run.spans) : this.app.run.spans;
    const hasNodes = scope.some((span) => span.isStructure);
    const toggle = h("input", {
      id: "all-runs", type: "checkbox", checked: this.#allRuns,
      onchange: () => this.#change("all-runs", () => { this.#allRuns = !this.#allRuns; }),
    });
    setChildren(byId("totals"),
      h("div.view-note", null,
        h("span", null, "Time includes inner nodes. Tokens and cost count each call once, at its nearest node."),
        runs.length > 1 && h("label", null, toggle, ` All ${plural(runs.length, "run")}`)),
      hasNodes ? this.#drawTable("node", Totals.#byNode(scope)) : this.#drawTable("span", Totals.#byLabel(scope)),
      this.#drawTable("model", Totals.#byLabel(scope.filter((span) => span.isModelCall && span.own !== NO_USAGE))));
  }

  /**
   * Redraws after a change, and gives the focus back to the control that made it.
   * @param {string} id @param {() => void} apply
   */
  #change(id, apply) {
    apply();
    this.draw();
    byId(id).focus();
  }

  /** @param {Map<string, Row>} rows @param {string} name @param {Span} span */
  static #count(rows, name, span) {
    const row = rows.get(name) ?? { name, count: 0, failed: 0, time: 0, slowest: span, usage: {} };
    rows.set(name, row);
    row.count++;
    row.failed += span.failed ? 1 : 0;
    row.time += span.duration;
    if (span.duration > row.slowest.duration) row.slowest = span;
    return row;
  }

  /** @param {Span[]} scope */
  static #byLabel(scope) {
    /** @type {Map<string, Row>} */
    const rows = new Map();
    for (const span of scope) addUsage(Totals.#count(rows, span.label, span).usage, span.own);
    return [...rows.values()];
  }

  /** @param {Span[]} scope */
  static #byNode(scope) {
    /** @type {Map<string, Row>} */
    const rows = new Map();
    /** @type {{row: Row, path: string}[]} For the latest span at each depth: the row it belongs to, and its path. */
    const open = [];
    for (const span of scope) {
      const outer = open[span.depth - 1];
      if (!outer) {
        open[0] = { row: Totals.#count(rows, `${span.label} (outside any node)`, span), path: "" };
      } else if (span.isStructure && !span.raw.wrapper && span.role !== "instance") {
        const path = outer.path + span.label;
        open[span.depth] = { row: Totals.#count(rows, path, span), path: `${shorten(path, 300)} › ` };
      } else {
        open[span.depth] = outer;
      }
      addUsage(open[span.depth].row.usage, span.own);
    }
    // A run has a row only for the calls that it makes outside any node.
    return [...rows.values()].filter((row) => row.slowest.parent || row.usage.calls);
  }

  /** @param {string} subject @param {Row[]} rows */
  #drawTable(subject, rows) {
    if (rows.length === 0) return null;
    rows.sort((a, b) => (this.#sortBy.value(b) ?? -1) - (this.#sortBy.value(a) ?? -1));
    const total = { ...rows[0], usage: {} };
    for (const row of rows) addUsage(total.usage, row.usage);
    const peaks = Totals.COLUMNS.map((column) => column.value(maxBy(rows, column.value) ?? rows[0]));
    const omitted = rows.length - Totals.MAX_ROWS;
    return h("section", { id: `by-${subject}` },
      h("h2", null, `By ${subject}`),
      h("table", null,
        h("thead", null, h("tr", null, h("th"), Totals.COLUMNS.map((column, i) => this.#drawHeading(column, `sort-${subject}-${i}`)))),
        h("tbody", null, rows.slice(0, Totals.MAX_ROWS).map((row) => this.#drawRow(row, peaks))),
        h("tfoot", null, h("tr", null,
          h("td", null, omitted > 0 ? `Total, with ${plural(omitted, "row")} not shown` : "Total"),
          Totals.COLUMNS.map((column) => h("td", null, column.sums && column.format(total)))))));
  }

  /** @param {Column} column @param {string} id */
  #drawHeading(column, id) {
    const sorted = column === this.#sortBy;
    return h("th", { "aria-sort": sorted && "descending" },
      h("button.quiet", { id, onclick: () => this.#change(id, () => { this.#sortBy = column; }) }, column.heading, sorted && " ↓"));
  }

  /** @param {Row} row @param {(number | undefined)[]} peaks */
  #drawRow(row, peaks) {
    return h("tr", null,
      h("td", { title: row.name }, h("button.quiet", { onclick: () => this.app.goTo(row.slowest) }, shorten(row.name, 200))),
      Totals.COLUMNS.map((column, i) => h("td", {
        class: [column.share && "share", column.alarm && Boolean(column.value(row)) && "failures"],
        style: column.share && { "--share": `${Math.round((56 * (column.value(row) ?? 0)) / (peaks[i] || 1))}px` },
      }, column.format(row))));
  }
}
