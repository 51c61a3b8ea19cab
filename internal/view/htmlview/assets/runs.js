// The list of runs, newest first.
"use strict";

class RunList {
  #list = new VirtualList(byId("runs"), 72, (run) => this.#drawRow(run));

  constructor(app) {
    this.app = app;
    byId("failed-only").addEventListener("change", () => {
      this.filter();
      if (!this.shown.includes(app.run)) this.step(0);
    });
  }

  get shown() { return this.#list.items; }

  /** Keeps the runs that pass the failure filter and hold a match of the search. */
  filter() {
    const failedOnly = byId("failed-only").checked;
    const matching = this.app.matches && new Set([...this.app.matches].map((span) => span.run));
    this.#list.items = runs.filter((run) => (!failedOnly || run.failures > 0) && (!matching || matching.has(run))).reverse();
    const part = this.shown.length < runs.length ? `${formatCount(this.shown.length)} of ` : "";
    byId("run-count").textContent = part + plural(runs.length, "run");
  }

  showSelection() {
    this.#list.redraw();
    this.#list.reveal(this.app.run);
    byId("runs").setAttribute("aria-activedescendant", `run-${this.app.run.root.position}`);
  }

  step(by) {
    const index = Math.max(0, Math.min(this.shown.length - 1, this.shown.indexOf(this.app.run) + by));
    if (this.shown[index]) this.app.openRun(this.shown[index]);
  }

  #drawRow(run) {
    const { root } = run;
    const trouble = [root.outcome !== "ok" && root.outcome, !root.failed && run.failures > 0 && plural(run.failures, "failure")];
    return h("div.run-row", {
      id: `run-${root.position}`, role: "option", "aria-selected": String(run === this.app.run),
      onclick: () => this.app.openRun(run),
    },
      h("div", null, h("span.dot", { class: `tone-${root.outcomeTone}` }), h("strong.clip", null, root.title), formatDuration(root.duration)),
      h("div.muted.clip", null, joinSet([formatClock(run.startMillis), formatCost(root.total)])),
      h("div.muted.clip", null, joinSet(trouble) || plural(run.spans, "span")));
  }
}
