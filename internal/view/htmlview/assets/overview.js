// The table of all runs, with its filters, above the timings of the runs that pass.

import { byId, h, keepingPlace, pill, setChildren } from "./dom.js";
import { formatClock, formatCost, formatDuration, formatTokens, joinSet, shorten } from "./format.js";
import { statusTone } from "./span.js";
import { drawTimings } from "./timings.js";
import { VirtualList } from "./virtual.js";

/** @import { App } from "./app.js" */
/** @import { Child } from "./dom.js" */
/** @import { Run } from "./run.js" */

/** @type {{key: string, heading: string, draw: (run: Run) => Child, numeric?: boolean}[]} */
const RUN_COLUMNS = [
  { key: "start", heading: "Start", draw: (run) => formatClock(run.raw.startMillis) },
  { key: "name", heading: "Name", draw: (run) => h("strong", null, shorten(run.root.title, 200)) },
  { key: "status", heading: "Status", draw: (run) => pill(statusTone(run.status), run.status) },
  { key: "duration", heading: "Time", draw: (run) => formatDuration(run.root.duration), numeric: true },
  { key: "tokens", heading: "Tokens", draw: (run) => formatTokens(run.root.total), numeric: true },
  { key: "cost", heading: "Cost", draw: (run) => formatCost(run.root.total), numeric: true },
  { key: "session", heading: "Session", draw: (run) => shorten(run.session, 200) },
  { key: "user", heading: "User", draw: (run) => shorten(run.user, 200) },
];

export class Overview {
  /** @type {VirtualList<Run>} */
  #list = new VirtualList(byId("run-table"), 28, (run) => this.#drawRow(run));

  /** @param {App} app */
  constructor(app) {
    this.app = app;
    byId("filters").addEventListener("input", () => app.filterRuns());
    // The controls still hold their old values while the event is handled.
    byId("filters").addEventListener("reset", () => setTimeout(() => app.filterRuns()));
    byId("filters").addEventListener("submit", (event) => event.preventDefault());
  }

  draw() {
    const { runList } = this.app;
    this.#list.items = runList.shown;
    byId("filter-count").textContent = runList.count;
    keepingPlace(byId("run-head"), () =>
      setChildren(byId("run-head"), RUN_COLUMNS.map((column) => this.#drawHeading(column)), h("div", null, "Notes")));
    keepingPlace(byId("timings"), () => setChildren(byId("timings"), drawTimings(this.app, runList.shown)));
  }

  showSelection() {
    this.#list.redraw();
    this.#list.reveal(this.app.run);
    byId("run-table").setAttribute("aria-activedescendant", `row-${this.app.run.id}`);
  }

  /** @param {typeof RUN_COLUMNS[number]} column */
  #drawHeading({ key, heading, numeric }) {
    const { runList } = this.app;
    const isSorted = runList.order.key === key;
    const descends = (key === "start" || Boolean(numeric)) !== runList.order.reversed;
    const sort = () => {
      runList.order = { key, reversed: isSorted && !runList.order.reversed };
      this.app.filterRuns();
    };
    return h("div", { class: numeric && "numeric" },
      h("button.quiet", { id: `sort-${key}`, "aria-pressed": String(isSorted), onclick: sort }, heading, isSorted && (descends ? " ↓" : " ↑")));
  }

  /** @param {Run} run */
  #drawRow(run) {
    const waiting = run.spans.find((span) => span.raw.waiting);
    const scores = run.scored.slice(0, 10).flatMap((span) => span.scores.map((score) => `★ ${score.text}`));
    const notes = shorten(joinSet([waiting && `in ${waiting.path}`, ...run.troubles, ...scores]), 400);
    const open = () => {
      this.app.openRun(run);
      this.app.showPage("run");
    };
    return h("div.table-row", { id: `row-${run.id}`, role: "option", "aria-selected": String(run === this.app.run), onclick: open },
      RUN_COLUMNS.map((column) => h("div.clip", { class: column.numeric && "numeric" }, column.draw(run))),
      h("div.clip.muted", { title: notes }, notes));
  }
}
