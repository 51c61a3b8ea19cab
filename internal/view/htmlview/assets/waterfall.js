// The waterfall: one row to a span, on the run's time axis.

import { byId, h, pill, setChildren } from "./dom.js";
import { findingsOf } from "./findings.js";
import { formatCost, formatDuration, formatTokens, hasTokens, joinSet, plural, shorten } from "./format.js";
import { NO_USAGE } from "./numbers.js";
import { statusTone } from "./span.js";
import { VirtualList } from "./virtual.js";

/** @import { App } from "./app.js" */
/** @import { Run } from "./run.js" */
/** @import { Span } from "./span.js" */

export class Waterfall {
  /** In a run of more spans than this, fan-out items start collapsed. */
  static COLLAPSE_ABOVE = 30;
  static INDENT = 14;
  static MAX_INDENT = 16;
  static MAX_TICKS = 5;

  /** @type {VirtualList<Span>} */
  #list = new VirtualList(byId("spans"), 26, (span) => this.#drawRow(span));
  /** @type {Set<Span>} */
  #collapsed = new Set();
  /**
   * During a search, the matches and the spans above them.
   * @type {Set<Span> | null}
   */
  #kept = null;
  /** The stretch of time on the axis. */
  #range = { start: 0, duration: 1 };
  /** @type {Span | null} */
  #zoomedTo = null;

  /** @param {App} app */
  constructor(app) {
    this.app = app;
    byId("expand-all").addEventListener("click", () => this.#collapseWhere(() => false));
    byId("collapse-all").addEventListener("click", () => this.#collapseWhere((span) => span.depth > 0));
  }

  showRun() {
    this.#list.items = [];
    this.#fit(null);
    this.#collapseWhere((span) => this.#startsCollapsed(span));
  }

  /**
   * Shows a later version of a run, and keeps the reader's zoom, folds and scroll position.
   * @param {Run} earlier
   */
  refresh(earlier) {
    const collapsed = this.#collapsed;
    const aboveSelection = new Set(this.app.selected.ancestors);
    this.#fit((this.#zoomedTo && this.app.run.find(this.#zoomedTo.key)) ?? null);
    this.#collapseWhere((span) => {
      const before = earlier.find(span.key);
      return before?.children.length ? collapsed.has(before) : this.#startsCollapsed(span) && !aboveSelection.has(span);
    });
    this.#announceSelection();
  }

  showSelection() {
    const { selected } = this.app;
    const hiddenBy = selected.ancestors.filter((span) => this.#collapsed.delete(span));
    if (this.#kept && !this.#kept.has(selected)) {
      for (const span of this.#withAncestors([selected])) this.#kept.add(span);
      hiddenBy.push(selected);
    }
    if (hiddenBy.length > 0) this.#listRows();
    else this.#list.redraw();
    this.#list.reveal(selected);
    this.#announceSelection();
  }

  /**
   * Moves the selection by some rows.
   * @param {number} by
   */
  step(by) {
    const rows = this.#list.items;
    this.app.select(rows[Math.max(0, Math.min(rows.length - 1, rows.indexOf(this.app.selected) + by))] ?? this.app.selected);
  }

  /** @param {number} by */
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

  /**
   * Fits the axis to a span, or to the run when given null or the same span again.
   * @param {Span | null} span
   */
  zoom(span) {
    this.#zoomedTo = span === this.#zoomedTo ? null : span;
    const { start, duration } = this.#zoomedTo ?? { start: 0, duration: this.app.run.raw.length };
    this.#range = { start, duration: Math.max(duration, 1) };
    this.#drawAxis();
    this.#list.redraw();
  }

  #announceSelection() { byId("spans").setAttribute("aria-activedescendant", `span-${this.app.selected.position}`); }

  /** @param {Span} span */
  #startsCollapsed(span) {
    return !this.app.matches && span.run.raw.spans > Waterfall.COLLAPSE_ABOVE && span.role === "instance";
  }

  /**
   * Fits the columns, the search's rows and the axis to the open run.
   * @param {Span | null} zoomedTo
   */
  #fit(zoomedTo) {
    const { run, matches } = this.app;
    byId("waterfall").classList.toggle("no-tokens", !hasTokens(run.root.total));
    byId("waterfall").classList.toggle("no-cost", run.root.total.usd === undefined);
    this.#kept = matches && this.#withAncestors(run.spans.filter((span) => matches.has(span)));
    this.#zoomedTo = null;
    this.zoom(zoomedTo);
  }

  /** @param {Span[]} found */
  #withAncestors(found) {
    /** @type {Set<Span>} */
    const kept = new Set();
    for (const match of found) {
      for (let span = /** @type {Span | undefined} */ (match); span && !kept.has(span); span = span.parent) kept.add(span);
    }
    return kept;
  }

  /** @param {(span: Span) => boolean} test */
  #collapseWhere(test) {
    this.#collapsed = new Set(this.app.run.spans.filter((span) => span.children.length > 0 && test(span)));
    this.#listRows();
  }

  /** @param {Span} span */
  #toggle(span) {
    if (!this.#collapsed.delete(span)) this.#collapsed.add(span);
    this.#listRows();
  }

  #listRows() {
    const { spans } = this.app.run;
    const rows = [];
    for (let i = 0; i < spans.length; i++) {
      const span = spans[i];
      const shown = !this.#kept || this.#kept.has(span);
      if (shown) rows.push(span);
      if (!shown || this.#collapsed.has(span)) i = span.last;
    }
    this.#list.items = rows;
  }

  /** @param {number} nanos */
  #percent(nanos) { return `${(100 * nanos) / this.#range.duration}%`; }

  /** Puts ticks at a round interval, counted from the left edge. */
  #drawAxis() {
    const rough = this.#range.duration / Waterfall.MAX_TICKS;
    const unit = rough > 3600e9 ? 3600e9 : rough > 60e9 ? 60e9 : 1;
    const magnitude = unit * 10 ** Math.floor(Math.log10(rough / unit));
    const interval = [1, 2, 2.5, 5, 10].map((n) => n * magnitude).find((n) => n >= rough) ?? rough;
    const ticks = [];
    for (let at = 0; at < this.#range.duration * 0.86; at += interval) {
      ticks.push(h("span", { style: { left: this.#percent(at) } }, at > 0 ? formatDuration(at) : "0"));
    }
    const reset = h("span", null, h("button.quiet", { onclick: () => this.zoom(null) }, "Zoom out"));
    setChildren(byId("ticks"), this.#zoomedTo ? [reset, ticks.slice(2)] : ticks);
    byId("spans").style.setProperty("--tick-width", this.#percent(interval));
  }

  /** @param {Span} span */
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

  /** @param {Span} span @param {boolean} collapsed */
  #drawName(span, collapsed) {
    const isParent = span.children.length > 0;
    /** @param {MouseEvent} event */
    const toggle = (event) => {
      event.stopPropagation();
      this.#toggle(span);
    };
    const hidden = collapsed ? span.run.spans.slice(span.position + 1, span.last + 1) : [];
    const failures = span.failed ? 0 : hidden.filter((inner) => inner.raw.cause).length;
    const finish = span.finish || hidden.find((inner) => inner.raw.finish)?.finish;
    const finding = findingsOf(span.run).find((f) => f.span === span && (f.id === "slowest" || f.id === "costliest"));
    // An item sits under its fan-out's name, so its note can have the room.
    const label = span.note && span.raw.index !== undefined ? `#${span.raw.index} ${span.note}` : span.title;
    return h("div.name", { title: joinSet([span.title, span.note]) },
      h("span.indent", { style: { width: `${Math.min(span.depth, Waterfall.MAX_INDENT) * Waterfall.INDENT}px` } }),
      h("span.twisty", { "aria-hidden": "true", onclick: isParent && toggle }, isParent && (collapsed ? "▸" : "▾")),
      h("span.dot", { class: `tone-${span.tone}` }),
      h("span.label.clip", { class: label.length <= 12 && "short" }, shorten(label, 200)),
      span.raw.detached && h("span.muted", { title: "Runs in a trace of its own" }, "↗"),
      span.attempt && pill(span.failed ? "failed" : "other", span.failed ? `${span.attempt} failed` : span.attempt),
      span.outcome !== "ok" && !(span.failed && span.attempt) && pill(statusTone(span.outcome), span.outcome),
      failures > 0 && pill("failed", plural(failures, "failure")),
      finish && pill("paused", finish.split(" ")[0], finish),
      span.service && pill("other", shorten(span.service, 30), `The service ${span.service}`),
      finding && pill(finding.tone, finding.id === "slowest" ? "slowest" : span.own.usd === undefined ? "most tokens" : "most expensive"));
  }

  /** @param {Span} span @param {boolean} isOpen */
  #drawBar(span, isOpen) {
    const { start, duration } = this.#range;
    /** @param {string} tag @param {number} from @param {number} to @param {(string | false)[]} [classes] */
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
