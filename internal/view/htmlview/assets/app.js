// Holds what the reader has chosen, and ties the views to it.

import { Comparison } from "./comparison.js";
import { Details } from "./details.js";
import { byId, inputById, keepingPlace } from "./dom.js";
import { findingsOf } from "./findings.js";
import { plural } from "./format.js";
import { drawGraph, markGraphSelection } from "./graph.js";
import { handleKey } from "./keys.js";
import { LogList } from "./logs.js";
import { Overview } from "./overview.js";
import { RunList } from "./runs.js";
import { searchSpans } from "./search.js";
import { drawState } from "./state.js";
import { drawSummary } from "./summary.js";
import { Totals } from "./totals.js";
import { drawTranscript } from "./transcript.js";
import { Waterfall } from "./waterfall.js";

/** @import { Catalog } from "./catalog.js" */
/** @import { Comparer } from "./comparison.js" */
/** @import { Run } from "./run.js" */
/** @import { Span } from "./span.js" */

export class App {
  /** @type {Set<Span> | null} The spans that match the search, oldest run first, or null without one. */
  matches = null;
  /** "run", "overview" or "comparison". */
  page = "run";
  /** Which tab of the run is open. */
  view = "waterfall";
  #query = "";

  runList = new RunList(this);
  waterfall = new Waterfall(this);
  #totals = new Totals(this);
  #logs = new LogList(this);
  #details = new Details(this);
  #overview = new Overview(this);
  #comparison;

  /**
   * Opens the newest run, or the span that the address names.
   * @param {Catalog} catalog which has a run @param {Comparer} comparer @param {boolean} isLive
   */
  constructor(catalog, comparer, isLive) {
    this.catalog = catalog;
    this.isLive = isLive;
    this.#comparison = new Comparison(this, comparer);
    const named = this.#spanInAddress();
    /** @type {Span} */
    this.selected = named ?? this.#firstOf(catalog.runs[catalog.runs.length - 1]);
    inputById("follow").checked &&= isLive && !named;
    this.#listen();
    this.runList.filter();
    this.#drawRun();
    this.#drawSelection();
    this.showPage("run");
  }

  get run() { return this.selected.run; }

  /** Catches up with the catalog after the live server has sent changes. */
  update() {
    const before = this.selected;
    this.#findMatches();
    this.selected = this.catalog.latest(before);
    this.runList.filter();
    // A filter that the reader has set also says which runs are worth following.
    const shown = inputById("follow").checked && new Set(this.runList.shown);
    const newest = shown && this.catalog.runs.findLast((run) => shown.has(run));
    if (newest) this.selected = this.#firstOf(newest);

    if (this.run.id !== before.run.id) {
      this.#drawRun();
    } else if (this.run !== before.run || this.run.isStale) {
      keepingPlace(byId("summary"), () => drawSummary(this));
      this.waterfall.refresh(before.run);
      keepingPlace(byId(this.view), () => this.#drawView());
    }
    if (this.selected.key !== before.key) this.#drawSelection();
    else this.#details.refresh();
    if (this.page === "overview") this.#overview.draw();
  }

  /** @param {Run} run */
  openRun(run) { this.select(this.#firstOf(run)); }

  /**
   * Selects a span that the reader chose. The live page stays there.
   * @param {Span} span
   */
  select(span) {
    const before = this.run;
    inputById("follow").checked = false;
    this.selected = this.catalog.latest(span);
    if (this.run !== before) this.#drawRun();
    this.#drawSelection();
  }

  /**
   * Shows a span in the waterfall, as a step that the browser's Back undoes.
   * @param {Span} span
   */
  goTo(span) {
    history.replaceState(null, "", `#${this.selected.raw.id ?? ""}`);
    history.pushState(null, "", `#${span.raw.id ?? ""}`);
    this.chooseView("waterfall");
    this.select(span);
  }

  /**
   * Selects the next of some spans, going round at the end.
   * @param {Span[]} candidates in the order of the catalog
   */
  cycle(candidates, backwards = false) {
    const order = new Map(this.catalog.runs.map((run, i) => [run, i]));
    /** @param {Span} span */
    const offset = (span) => (order.get(span.run) ?? 0) - (order.get(this.run) ?? 0) || span.position - this.selected.position;
    const next = backwards
      ? (candidates.findLast((span) => offset(span) < 0) ?? candidates.at(-1))
      : (candidates.find((span) => offset(span) > 0) ?? candidates[0]);
    if (next) this.select(next);
  }

  /** @param {string} page */
  showPage(page) {
    this.page = page;
    for (const button of byId("pages").querySelectorAll("button")) {
      button.setAttribute("aria-pressed", String(button.value === page));
      byId(button.value).hidden = button.value !== page;
    }
    if (page === "run") this.#showView();
    if (page === "comparison") this.#comparison.draw();
    if (page === "overview") {
      this.#overview.draw();
      this.#overview.showSelection();
    }
    this.focusPage();
  }

  /** @param {string} view */
  chooseView(view) {
    this.view = view;
    this.showPage("run");
  }

  /** Gives the focus to what the arrow keys should move. */
  focusPage() {
    const id = this.page === "run" ? this.view : this.page;
    byId({ waterfall: "spans", logs: "log-list", overview: "run-table" }[id] ?? id).focus({ focusVisible: false });
  }

  /** Applies the filters and the order of runs. */
  filterRuns() {
    this.runList.filter();
    if (!this.runList.shown.includes(this.run)) this.runList.step(0);
    if (this.page === "overview") this.#overview.draw();
  }

  /** Applies the text in the search box, if it has changed, and reports whether it had. */
  search() {
    const query = inputById("search").value.trim();
    if (query === this.#query) return false;
    this.#query = query;
    this.#findMatches();
    this.filterRuns();
    this.waterfall.showRun();
    if (this.matches?.size) this.openRun(this.run);
    else if (!query) this.waterfall.showSelection();
    return true;
  }

  /** Clears the search and the zoom. */
  clear() {
    inputById("search").value = "";
    this.search();
    this.waterfall.zoom(null);
    this.focusPage();
  }

  #listen() {
    for (const tab of byId("tabs").querySelectorAll("button")) tab.addEventListener("click", () => this.chooseView(tab.value));
    for (const button of byId("pages").querySelectorAll("button")) button.addEventListener("click", () => this.showPage(button.value));
    let typing = 0;
    byId("search").addEventListener("input", () => {
      clearTimeout(typing);
      typing = setTimeout(() => this.search(), 120);
    });
    byId("follow").addEventListener("change", () => this.update());
    document.addEventListener("keydown", (event) => handleKey(this, event));
    addEventListener("hashchange", () => {
      const span = this.#spanInAddress();
      if (span) this.select(span);
    });
  }

  /** Returns the span whose id is the address's fragment, if there is one. */
  #spanInAddress() {
    const id = location.hash.slice(1);
    return id ? this.catalog.runs.flatMap((run) => run.spans).find((span) => span.raw.id === id) : undefined;
  }

  /**
   * A run opens at its first match, or else where it waits, where it failed, or at its root.
   * @param {Run} run
   */
  #firstOf(run) {
    const match = this.matches && run.spans.find((span) => this.matches?.has(span));
    return match ?? findingsOf(run).find(({ id }) => id === "waiting" || id === "failure")?.span ?? run.root;
  }

  #findMatches() {
    this.matches = this.#query ? new Set(searchSpans(this.catalog.runs, this.#query)) : null;
    const count = this.matches?.size;
    byId("matches").textContent = count === undefined ? "" : count === 0 ? "No span matches" : `${plural(count, "span")} found`;
  }

  #drawRun() {
    drawSummary(this);
    this.runList.showSelection();
    if (this.page === "overview") this.#overview.showSelection();
    this.waterfall.showRun();
    this.#drawView();
    byId(this.view).scrollTop = 0;
  }

  #drawSelection() {
    this.waterfall.showSelection();
    markGraphSelection(this);
    this.#details.draw();
  }

  #showView() {
    for (const tab of byId("tabs").querySelectorAll("button")) {
      tab.setAttribute("aria-selected", String(tab.value === this.view));
      byId(tab.value).hidden = tab.value !== this.view;
    }
    byId("legend").hidden = this.view !== "waterfall";
    this.runList.showSelection();
    this.#drawView();
    if (this.view === "waterfall") this.waterfall.showSelection();
  }

  #drawView() {
    if (this.view === "graph") drawGraph(this);
    if (this.view === "totals") this.#totals.draw();
    if (this.view === "logs") this.#logs.draw();
    if (this.view === "transcript") drawTranscript(this);
    if (this.view === "state") drawState(this);
  }
}
