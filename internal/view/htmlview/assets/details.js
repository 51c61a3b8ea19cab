// The panel that tells all that is known of the selected span.

import { drawMessage } from "./conversation.js";
import { byId, h, keepingPlace, longText, paged, pill, setChildren } from "./dom.js";
import {
  describeUnpriced, formatClock, formatCost, formatCount, formatDuration, formatKnown, formatOffset, hasTokens, joinSet, shorten,
} from "./format.js";
import { describeFields, levelPill } from "./logs.js";
import { ROLES, statusTone } from "./span.js";
import { drawChanges } from "./state.js";

/** @import { App } from "./app.js" */
/** @import { Child } from "./dom.js" */
/** @import { Entry } from "./source.js" */
/** @import { Span } from "./span.js" */

/** How a link reads from the span that holds it, and from the span it points at. */
const RELATIONS = new Map([
  ["detached", { outward: "Starts the trace of", inward: "Started by" }],
  ["dispatcher", { outward: "Started by", inward: "Starts the trace of" }],
  ["resumes", { outward: "Resumes", inward: "Resumed by" }],
]);
const PLAIN_RELATION = { outward: "Links to", inward: "Linked from" };

/**
 * Sums up what can change in a span while its run goes on.
 * @param {Span} span
 */
const revisionOf = ({ key, depth, outcome, duration, total, raw, inbound }) =>
  [key, depth, outcome, duration, total.calls, raw.attempt, raw.logs?.length, raw.scores?.length, inbound?.length].join();

export class Details {
  /** The reader's choice of open sections carries over from span to span. */
  #closed = new Set(["Resource"]);
  #drawn = "";

  /** @param {App} app */
  constructor(app) { this.app = app; }

  /** Redraws only a span that has changed, so that live updates leave the reader's text selection alone. */
  refresh() {
    if (revisionOf(this.app.selected) !== this.#drawn) keepingPlace(byId("details"), () => this.draw());
  }

  draw() {
    const span = this.app.selected;
    const { source, raw } = span;
    const origin = source.origins[raw.origin ?? 0];
    const events = (raw.events ?? []).map((e) => ({ at: e.at, message: source.text(e.name), fields: source.entries(e.attrs) }));
    const exceptions = events.filter((event) => event.message === "exception");
    const messages = source.messages(raw.content);
    const resource = source.entries(origin.resource);
    if (origin.scope) resource.push(["scope", source.text(origin.scope)]);
    this.#drawn = revisionOf(span);
    setChildren(byId("details"),
      this.#drawHead(span),
      this.#drawFigures(span),
      this.#drawFailure(span, exceptions.at(-1)?.fields),
      span.finish && h("p.failure.tone-paused", null, `The response was ${span.finish}.`),
      this.#section("Scores", span.scores, (score) => h("div.entry", null,
        h("div", null, longText("strong", score.text, 200), score.source && pill("other", shorten(score.source, 20))),
        score.explanation && longText("p.muted", score.explanation))),
      raw.changes && this.#fold("State changes", drawChanges(span)),
      this.#section(span.role === "llm" ? "Conversation" : "Content", messages, (message) => drawMessage(this.app, message)),
      span.role === "llm" && messages.length === 0 && span.outcome !== "running" &&
        this.#fold("Conversation", h("p.muted", null, "No messages were recorded. Payloads are off by default.")),
      this.#section("Links", this.#linksOf(span), (link) => this.#drawLink(link)),
      this.#section("Logs", span.logs, (record) => this.#drawEntry(record, levelPill(record))),
      this.#section("Events", events, (event) => this.#drawEntry(event), exceptions.length === events.length),
      this.#attributes("Attributes", source.entries(raw.attrs)),
      raw.dropped !== undefined && h("p.muted", null, `The tracer dropped ${formatCount(raw.dropped)} attributes, events or links.`),
      this.#attributes("Resource", resource));
    byId("details").scrollTop = 0;
  }

  /** @param {Span} span */
  #jump(span, label = span.title) {
    return h("button.quiet", { onclick: () => this.app.goTo(span) }, shorten(label, 200));
  }

  /** @param {Span} span */
  #drawHead(span) {
    return h("header", null,
      h("p.crumbs.muted", null, span.ancestors.slice(-6).map((ancestor) => [this.#jump(ancestor), " › "])),
      h("h2", null, shorten(span.title, 500)),
      span.note && h("p.muted", null, shorten(span.note, 500)),
      h("div.pills", null,
        pill(ROLES[span.role].tone, ROLES[span.role].name),
        pill(statusTone(span.outcome), span.outcome),
        span.attempt && pill("other", span.attempt),
        span.raw.onPath && pill("other", "on the critical path")));
  }

  /** @param {Span} span */
  #drawFigures(span) {
    const { total, raw, source } = span;
    const name = source.text(raw.name);
    /** @type {[string, Child][]} */
    const figures = [
      ["Time", `${formatDuration(span.duration)}, from ${formatOffset(span.start)}`],
      ["Service", [...span.ancestors, span].findLast((entry) => entry.service)?.service],
      ["Model calls", !span.isCall && total.calls !== undefined && formatCount(total.calls)],
      ["Tokens", hasTokens(total) && `${formatKnown(total.input)} in, ${formatKnown(total.output)} out`],
      ["Cost", total.usd !== undefined && joinSet([formatCost(total), describeUnpriced(total)])],
      ["Span", name !== span.label && joinSet([name, source.text(raw.kind)])],
      ["Span id", raw.id && h("code", null, raw.id)],
      ["Trace id", h("code", null, span.traceId)],
    ];
    return h("dl.pairs", null, figures.map(([term, value]) => value && [h("dt", null, term), h("dd", null, value)]));
  }

  /** @param {Span} span @param {Entry[] | undefined} exception */
  #drawFailure(span, exception) {
    if (span.role === "missing") {
      return h("div.failure.tone-paused", null,
        "The parents of these spans were not recorded. They may still be open, or the program stopped before they ended.");
    }
    if (!span.error && !exception) return null;
    const fields = new Map(exception);
    const [type, stack] = [fields.get("exception.type"), fields.get("exception.stacktrace")];
    return h("div.failure", { class: span.failed ? "tone-failed" : "tone-paused" },
      h("strong", null, span.failed ? "Error" : "Exception"),
      longText("p", span.error || fields.get("exception.message") || ""),
      type && longText("pre.muted", type, 200),
      stack && longText("pre", stack, 600));
  }

  /**
   * Lists links in both directions, each pair of spans once.
   * @param {Span} span
   */
  #linksOf(span) {
    /** @param {string} relation */
    const wording = (relation) => RELATIONS.get(relation) ?? PLAIN_RELATION;
    const outward = span.links.map(({ relation, target, trace }) => ({ verb: wording(relation).outward, other: target, trace }));
    const listed = new Set(outward.map((link) => link.other));
    const inward = (span.inbound ?? []).filter(({ source }) => !listed.has(source))
      .map(({ relation, source }) => ({ verb: wording(relation).inward, other: source, trace: source.traceId }));
    return [...outward, ...inward];
  }

  /** @param {{verb: string, other?: Span, trace: string}} link */
  #drawLink({ verb, other, trace }) {
    if (!other) return h("p.link.muted", null, `${verb} `, h("code", null, trace), ", which is not on this page");
    const place = other.run !== this.app.run && formatClock(other.run.raw.startMillis);
    return h("p.link", null, `${verb} `, this.#jump(other, joinSet([other.title, other.note, place])));
  }

  /** @param {{at: number, message: string, fields: Entry[]}} entry @param {Child} [badge] */
  #drawEntry({ at, message, fields }, badge) {
    return h("div.entry", null,
      h("div", null, badge, longText("span", message), h("time", null, formatOffset(at))),
      fields.length > 0 && longText("pre.muted", describeFields(fields), 400));
  }

  /** @param {string} title @param {Entry[]} entries */
  #attributes(title, entries) {
    return entries.length > 0 && this.#fold(title,
      h("dl.attributes", null, entries.map(([key, value]) => [h("dt", null, key), h("dd", null, longText("pre", value, 300))])));
  }

  /**
   * @template T
   * @param {string} title @param {T[]} items @param {(item: T) => HTMLElement} draw
   */
  #section(title, items, draw, closed = false) {
    return items.length > 0 && this.#fold(title, paged(items, draw), closed);
  }

  /** @param {string} title @param {Child} content @returns {HTMLElement} */
  #fold(title, content, closed = false) {
    const remember = () => (fold.hasAttribute("open") ? this.#closed.add(title) : this.#closed.delete(title));
    const fold = h("details", { open: !closed && !this.#closed.has(title), "data-section": title },
      h("summary", { onclick: remember }, title), content);
    return fold;
  }
}
