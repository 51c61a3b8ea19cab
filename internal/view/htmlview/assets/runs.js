// The list of runs beside the open one.

import { byId, h, inputById } from "./dom.js";
import { formatClock, formatCost, formatCount, formatDuration, joinSet, plural } from "./format.js";
import { chooseRuns } from "./run-filter.js";
import { statusTone } from "./span.js";
import { VirtualList } from "./virtual.js";

/** @import { App } from "./app.js" */
/** @import { Run } from "./run.js" */
/** @import { Order } from "./run-filter.js" */

export class RunList {
  /** @type {Order} */
  order = { key: "start", reversed: false };
  /** @type {VirtualList<Run>} */
  #list = new VirtualList(byId("runs"), 72, (run) => this.#drawRow(run));

  /** @param {App} app */
  constructor(app) {
    this.app = app;
    inputById("failed-only").addEventListener("change", () => app.filterRuns());
  }

  /** The runs that pass the filters and hold a match of the search, in order. */
  get shown() { return this.#list.items; }

  /** Says how many runs are shown. */
  get count() {
    const { length } = this.app.catalog.runs;
    return (this.shown.length < length ? `${formatCount(this.shown.length)} of ` : "") + plural(length, "run");
  }

  filter() {
    const { matches, catalog } = this.app;
    const matching = matches && new Set([...matches].map((span) => span.run));
    this.#list.items = chooseRuns(catalog.runs.filter((run) => !matching || matching.has(run)), this.order);
    byId("run-count").textContent = this.count;
  }

  showSelection() {
    this.#list.redraw();
    this.#list.reveal(this.app.run);
    byId("runs").setAttribute("aria-activedescendant", `run-${this.app.run.id}`);
  }

  /** @param {number} by */
  step(by) {
    const index = Math.max(0, Math.min(this.shown.length - 1, this.shown.indexOf(this.app.run) + by));
    if (this.shown[index]) this.app.openRun(this.shown[index]);
  }

  /** @param {Run} run */
  #drawRow(run) {
    const { root, raw } = run;
    return h("div.run-row", {
      id: `run-${run.id}`, role: "option", "aria-selected": String(run === this.app.run), onclick: () => this.app.openRun(run),
    },
      h("div", null,
        h("span.dot", { class: `tone-${statusTone(run.status)}` }), h("strong.clip", null, root.title), formatDuration(root.duration)),
      h("div.muted.clip", null, joinSet([formatClock(raw.startMillis), formatCost(root.total)])),
      h("div.muted.clip", null, joinSet([run.status !== "ok" && run.status, ...run.troubles]) || plural(raw.spans, "span")));
  }
}
