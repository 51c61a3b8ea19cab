// Holds what the reader has chosen, and ties the views to it and to the keyboard.
"use strict";

class App {
  run = null;
  selected = null;
  /** The spans that match the search, in page order, or null without one. */
  matches = null;
  #query = "";
  #view = "waterfall";

  runList = new RunList(this);
  waterfall = new Waterfall(this);
  #totals = new Totals(this);
  #logs = new LogList(this);
  #details = new Details(this);

  start() {
    for (const tab of byId("tabs").children) tab.addEventListener("click", () => this.showView(tab.dataset.view));
    let typing;
    byId("search").addEventListener("input", () => {
      clearTimeout(typing);
      typing = setTimeout(() => this.search(), 120);
    });
    document.addEventListener("keydown", (event) => this.#onKey(event));
    addEventListener("hashchange", () => this.#followHash());

    this.runList.filter();
    if (!this.#followHash()) this.openRun(runs.at(-1));
    this.showView(this.#view);
    byId("spans").focus({ focusVisible: false });
  }

  /** Opens a run at its first match, or else at the span that failed, or its root. */
  openRun(run) {
    const match = this.matches && spansOf(run).find((span) => this.matches.has(span));
    this.select(match ?? findingsOf(run).find((finding) => finding.id === "failure")?.span ?? run.root);
  }

  select(span) {
    const isNewRun = span.run !== this.run;
    this.run = span.run;
    this.selected = span;
    if (isNewRun) {
      drawSummary(this);
      this.runList.showSelection();
      this.waterfall.showRun();
      this.#drawView();
    }
    this.waterfall.showSelection();
    markGraphSelection(this);
    this.#details.draw();
  }

  /** Shows a span in the waterfall, as a step that the browser's Back undoes. */
  goTo(span) {
    history.replaceState(null, "", `#${this.selected.raw.id ?? ""}`);
    history.pushState(null, "", `#${span.raw.id ?? ""}`);
    this.showView("waterfall");
    this.select(span);
    byId("spans").focus();
  }

  showView(view) {
    this.#view = view;
    for (const tab of byId("tabs").children) {
      tab.setAttribute("aria-selected", String(tab.dataset.view === view));
      byId(tab.dataset.view).hidden = tab.dataset.view !== view;
    }
    byId("legend").hidden = view !== "waterfall";
    this.#drawView();
    if (view === "waterfall") this.waterfall.showSelection();
  }

  /** Applies the text in the search box, if it has changed, and reports whether it had. */
  search() {
    const query = byId("search").value.trim();
    if (query === this.#query) return false;
    this.#query = query;
    this.matches = query ? new Set(searchSpans(query)) : null;
    const count = this.matches?.size;
    byId("matches").textContent = !query ? "" : count === 0 ? "No span matches" : `${plural(count, "span")} found`;
    this.runList.filter();
    this.waterfall.showRun();
    if (count > 0) this.openRun(this.runList.shown.includes(this.run) ? this.run : this.runList.shown[0] ?? this.run);
    else if (!query) this.waterfall.showSelection();
    return true;
  }

  #drawView() {
    if (this.#view === "graph") drawGraph(this);
    if (this.#view === "totals") this.#totals.draw();
    if (this.#view === "logs") this.#logs.draw();
  }

  /** Selects the span whose id is the address's fragment, if there is one. */
  #followHash() {
    const id = location.hash.slice(1);
    const span = id && spans.find((candidate) => candidate.raw.id === id);
    if (span) this.select(span);
    return Boolean(span);
  }

  /** Selects the next of some spans in page order, going round at the end. */
  #cycle(candidates, backwards) {
    const here = this.selected.position;
    const next = backwards
      ? candidates.findLast((span) => span.position < here) ?? candidates.at(-1)
      : candidates.find((span) => span.position > here) ?? candidates[0];
    if (next) this.select(next);
  }

  #clear() {
    byId("search").value = "";
    this.search();
    this.waterfall.zoom(null);
    byId("spans").focus();
  }

  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing || byId("help").open) return;
    const action = this.#keysFor(event)[event.key];
    if (action) {
      event.preventDefault();
      action();
    }
  }

  #keysFor(event) {
    const { waterfall, runList } = this;
    if (event.target === byId("search")) {
      return {
        Enter: () => this.search() || this.#cycle([...(this.matches ?? [])], event.shiftKey),
        ArrowDown: () => byId("spans").focus(),
        Escape: () => this.#clear(),
      };
    }
    const anywhere = {
      "/": () => byId("search").select(),
      "?": () => byId("help").showModal(),
      "[": () => runList.step(-1),
      "]": () => runList.step(1),
      j: () => waterfall.step(1),
      k: () => waterfall.step(-1),
      e: () => this.#cycle(causesOf(this.run)),
      z: () => waterfall.zoom(this.selected),
      Escape: () => this.#clear(),
    };
    [...byId("tabs").children].forEach((tab, i) => (anywhere[i + 1] = () => this.showView(tab.dataset.view)));
    if (event.target === byId("runs")) return { ...anywhere, ArrowUp: anywhere["["], ArrowDown: anywhere["]"] };
    // Elsewhere the arrows keep their usual job of scrolling.
    if (this.#view !== "waterfall" || byId("details").contains(event.target)) return anywhere;
    return {
      ...anywhere,
      ArrowUp: anywhere.k,
      ArrowDown: anywhere.j,
      ArrowLeft: () => waterfall.collapseOrRise(),
      ArrowRight: () => waterfall.expandOrDescend(),
      PageUp: () => waterfall.page(-1),
      PageDown: () => waterfall.page(1),
      Home: () => waterfall.step(-Infinity),
      End: () => waterfall.step(Infinity),
    };
  }
}

function switchTheme() {
  const root = document.documentElement;
  const current = root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  root.dataset.theme = current === "dark" ? "light" : "dark";
}

byId("theme").addEventListener("click", switchTheme);
byId("help-button").addEventListener("click", () => byId("help").showModal());
byId("warnings").hidden = !data.warnings;
setChildren(byId("warnings"), paged(data.warnings ?? [], (warning) => h("p", null, warning)));
byId("sidebar").hidden = runs.length < 2;

if (runs.length > 0) new App().start();
else setChildren(byId("workspace"), h("p.empty", null, "There are no runs to show."));
