// The waterfall: one row to a span, on the run's time axis.
"use strict";

class Waterfall {
  /** In a run of more spans than this, fan-out items start collapsed. */
  static COLLAPSE_ABOVE = 30;
  static INDENT = 14;
  static MAX_INDENT = 16;
  static MAX_TICKS = 5;

  #list = new VirtualList(byId("spans"), 26, (span) => this.#drawRow(span));
  #collapsed = new Set();
  /** During a search, the matches and the spans above them. */
  #kept = null;
  /** The stretch of time on the axis. */
  #range = { start: 0, duration: 1 };
  #zoomedTo = null;

  constructor(app) {
    this.app = app;
    byId("expand-all").addEventListener("click", () => this.#collapseWhere(() => false));
    byId("collapse-all").addEventListener("click", () => this.#collapseWhere((span) => span.depth > 0));
  }

  showRun() {
    const { run, matches } = this.app;
    byId("waterfall").classList.toggle("no-tokens", !hasTokens(run.root.total));
    byId("waterfall").classList.toggle("no-cost", run.root.total.usd === undefined);
    this.#kept = matches && this.#withAncestors(spansOf(run).filter((span) => matches.has(span)));
    this.#list.items = [];
    this.zoom(null);
    this.#collapseWhere((span) => !matches && run.spans > Waterfall.COLLAPSE_ABOVE && span.role === "instance");
  }

  showSelection() {
    const { selected } = this.app;
    const hiddenBy = selected.ancestors.filter((span) => this.#collapsed.delete(span));
    if (this.#kept && !this.#kept.has(selected)) {
      this.#withAncestors([selected]).forEach((span) => this.#kept.add(span));
      hiddenBy.push(selected);
    }
    if (hiddenBy.length > 0) this.#listRows();
    else this.#list.redraw();
    this.#list.reveal(selected);
    byId("spans").setAttribute("aria-activedescendant", `span-${selected.position}`);
  }

  /** Moves the selection by some rows. */
  step(by) {
    const rows = this.#list.items;
    this.app.select(rows[Math.max(0, Math.min(rows.length - 1, rows.indexOf(this.app.selected) + by))] ?? this.app.selected);
  }

  page(by) { this.step(by * this.#list.pageRows); }

  collapseOrRise() {
    const span = this.app.selected;
    if (span.children.length > 0 && !this.#collapsed.has(span)) this.#toggle(span);
    else if (span.parent) this.app.select(span.parent);
  }

  expandOrDescend() {
    const span = this.app.selected;
    if (this.#collapsed.has(span)) this.#toggle(span);
    else if (span.children.length > 0) this.step(1);
  }

  /** Fits the axis to a span, or to the run when given null or the same span again. */
  zoom(span) {
    this.#zoomedTo = span === this.#zoomedTo ? null : span;
    const { start, duration } = this.#zoomedTo ?? { start: 0, duration: this.app.run.length };
    this.#range = { start, duration: Math.max(duration, 1) };
    this.#drawAxis();
    this.#list.redraw();
  }

  #withAncestors(found) {
    const kept = new Set();
    for (const match of found) {
      for (let span = match; span && !kept.has(span); span = span.parent) kept.add(span);
    }
    return kept;
  }

  #collapseWhere(test) {
    this.#collapsed = new Set(spansOf(this.app.run).filter((span) => span.children.length > 0 && test(span)));
    this.#listRows();
  }

  #toggle(span) {
    if (!this.#collapsed.delete(span)) this.#collapsed.add(span);
    this.#listRows();
  }

  #listRows() {
    const { root } = this.app.run;
    const rows = [];
    for (let i = root.position; i <= root.last; i++) {
      const span = spans[i];
      const shown = !this.#kept || this.#kept.has(span);
      if (shown) rows.push(span);
      if (!shown || this.#collapsed.has(span)) i = span.last;
    }
    this.#list.items = rows;
  }

  #percent(nanos) { return `${(100 * nanos) / this.#range.duration}%`; }

  /** Puts ticks at a round interval, counted from the left edge. */
  #drawAxis() {
    const rough = this.#range.duration / Waterfall.MAX_TICKS;
    const unit = rough > 3600e9 ? 3600e9 : rough > 60e9 ? 60e9 : 1;
    const magnitude = unit * 10 ** Math.floor(Math.log10(rough / unit));
    const interval = [1, 2, 2.5, 5, 10].map((n) => n * magnitude).find((n) => n >= rough);
    const ticks = [];
    for (let at = 0; at < this.#range.duration * 0.86; at += interval) {
      ticks.push(h("span", { style: { left: this.#percent(at) } }, at > 0 ? formatDuration(at) : "0"));
    }
    const reset = h("span", null, h("button.quiet", { onclick: () => this.zoom(null) }, "Zoom out"));
    setChildren(byId("ticks"), this.#zoomedTo ? [reset, ticks.slice(2)] : ticks);
    byId("spans").style.setProperty("--tick-width", this.#percent(interval));
  }

  #drawRow(span) {
    const isParent = span.children.length > 0;
    const collapsed = this.#collapsed.has(span);
    // An open parent repeats its children's usage only where that adds something up.
    const addsUp = collapsed || span.own !== NO_USAGE || !span.children.some((child) => child.total.calls === span.total.calls);
    const usage = addsUp || !span.parent ? span.total : NO_USAGE;
    const sum = !span.isCall && "sum";
    return h("div.span-row", {
      id: `span-${span.position}`, role: "treeitem",
      class: [span.failed && (span.raw.cause || span.attempt) && "cause", this.app.matches?.has(span) && "match"],
      "aria-level": span.depth + 1, "aria-selected": String(span === this.app.selected),
      "aria-expanded": isParent && String(!collapsed),
      // The first click redraws the row, so the browser would send no dblclick.
      onclick: (event) => (event.detail === 2 ? this.zoom(span) : this.app.select(span)),
    },
      this.#drawName(span, collapsed),
      h("div.time", null, formatDuration(span.duration)),
      h("div.track", null, this.#drawBar(span, isParent && !collapsed)),
      h("div.tokens", { class: sum }, formatTokens(usage)),
      h("div.cost", { class: sum }, formatCost(usage)));
  }

  #drawName(span, collapsed) {
    const isParent = span.children.length > 0;
    const toggle = (event) => {
      event.stopPropagation();
      this.#toggle(span);
    };
    const hidden = collapsed && !span.failed && spans.slice(span.position, span.last + 1).filter((s) => s.raw.cause).length;
    const finding = findingsOf(span.run).find((f) => f.span === span && f.id !== "failure");
    // An item sits under its fan-out's name, so its note can have the room.
    const label = span.note && span.raw.index !== undefined ? `#${span.raw.index} ${span.note}` : span.title;
    return h("div.name", { title: joinSet([span.title, span.note]) },
      h("span.indent", { style: { width: `${Math.min(span.depth, Waterfall.MAX_INDENT) * Waterfall.INDENT}px` } }),
      h("span.twisty", { "aria-hidden": "true", onclick: isParent && toggle }, isParent && (collapsed ? "▸" : "▾")),
      h("span.dot", { class: `tone-${span.tone}` }),
      h("span.label.clip", { class: label.length <= 12 && "short" }, shorten(label, 200)),
      span.raw.detached && h("span.muted", { title: "Runs in a trace of its own" }, "↗"),
      span.attempt && pill(span.failed ? "failed" : "other", span.failed ? `${span.attempt} failed` : span.attempt),
      span.outcome !== "ok" && !(span.failed && span.attempt) && pill(span.outcomeTone, span.outcome),
      hidden > 0 && pill("failed", plural(hidden, "failure")),
      finding && pill(finding.tone, finding.id === "slowest" ? "slowest" : span.own.usd === undefined ? "most tokens" : "most expensive"));
  }

  #drawBar(span, isOpen) {
    const { start, duration } = this.#range;
    const stretch = (tag, from, to, classes) => {
      if (to < start || from > start + duration) return null;
      const left = Math.max(from, start) - start;
      const width = Math.min(to, start + duration) - start - left;
      return h(tag, { class: classes, style: { left: `min(${this.#percent(left)}, 100% - 3px)`, width: this.#percent(width) } });
    };
    const parts = [stretch("div.bar", span.start, span.end, [`tone-${span.tone}`, isOpen && "parent"])];
    // A collapsed span carries the part of the path that runs through its children.
    const critical = !isOpen && span.raw.onPath ? [span.start, span.end] : span.raw.critical ?? [];
    for (let i = 0; i < critical.length; i += 2) {
      const isVisible = critical[i + 1] - critical[i] > duration / 1000;
      if (isVisible || critical.length === 2) parts.push(stretch("div.critical", critical[i], critical[i + 1]));
    }
    return parts;
  }
}
