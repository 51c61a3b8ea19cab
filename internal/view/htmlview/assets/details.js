// The panel that tells all that is known of the selected span.
"use strict";

/** How a link reads from the span that holds it, and from the span it points at. */
const RELATIONS = new Map([
  ["detached", { outward: "Starts the trace of", inward: "Started by" }],
  ["dispatcher", { outward: "Started by", inward: "Starts the trace of" }],
  ["resumes", { outward: "Resumes", inward: "Resumed by" }],
]);
const PLAIN_RELATION = { outward: "Links to", inward: "Linked from" };

class Details {
  /** The reader's choice of open sections carries over from span to span. */
  #closed = new Set(["Resource"]);

  constructor(app) { this.app = app; }

  draw() {
    const span = this.app.selected;
    const origin = data.origins[span.raw.origin ?? 0];
    const events = span.raw.events ?? [];
    const messages = messagesOf(span);
    setChildren(byId("details"),
      this.#drawHead(span),
      this.#drawFigures(span),
      this.#drawFailure(span, events.findLast((event) => text(event.name) === "exception")),
      this.#section(span.role === "llm" ? "Conversation" : "Content", messages, drawMessage),
      span.role === "llm" && messages.length === 0 &&
        this.#fold("Conversation", h("p.muted", null, "No messages were recorded. Payloads are off by default.")),
      this.#section("Links", this.#linksOf(span), (link) => this.#drawLink(link)),
      this.#section("Logs", span.raw.logs ?? [], (record) => this.#drawEntry(record, text(record.message), levelPill(record))),
      this.#section("Events", events, (event) => this.#drawEntry(event, text(event.name)), events.every((e) => text(e.name) === "exception")),
      this.#attributes("Attributes", unpack(span.raw.attrs)),
      span.raw.dropped && h("p.muted", null, `The tracer dropped ${formatCount(span.raw.dropped)} attributes, events or links.`),
      this.#attributes("Resource", [...unpack(origin.resource), ...(origin.scope ? [["scope", text(origin.scope)]] : [])]));
    byId("details").scrollTop = 0;
  }

  #jump(span, label = span.title) {
    return h("button.quiet", { onclick: () => this.app.goTo(span) }, shorten(label, 200));
  }

  #drawHead(span) {
    return h("header", null,
      h("p.crumbs.muted", null, span.ancestors.slice(-6).map((ancestor) => [this.#jump(ancestor), " › "])),
      h("h2", null, shorten(span.title, 500)),
      span.note && h("p.muted", null, shorten(span.note, 500)),
      h("div.pills", null,
        pill(ROLES[span.role].tone, ROLES[span.role].name),
        pill(span.outcomeTone, span.outcome),
        span.attempt && pill("other", span.attempt),
        span.raw.onPath && pill("other", "on the critical path")));
  }

  #drawFigures(span) {
    const { total, raw } = span;
    const figures = [
      ["Time", `${formatDuration(span.duration)}, from ${formatOffset(span.start)}`],
      ["Model calls", !span.isCall && total.calls && formatCount(total.calls)],
      ["Tokens", hasTokens(total) && `${formatKnown(total.input)} in, ${formatKnown(total.output)} out`],
      ["Cost", total.usd !== undefined && joinSet([formatCost(total), total.unpriced && `${plural(total.unpriced, "call")} with no price`])],
      ["Span", text(raw.name) !== span.label && joinSet([text(raw.name), text(raw.kind)])],
      ["Span id", raw.id && h("code", null, raw.id)],
      ["Trace id", h("code", null, text(raw.trace))],
    ];
    return h("dl.pairs", null, figures.filter(([, value]) => value).map(([name, value]) => [h("dt", null, name), h("dd", null, value)]));
  }

  #drawFailure(span, exception) {
    if (span.role === "missing") {
      return h("div.failure.tone-paused", null, "The spans above these are not in the file. The program may have stopped before they ended.");
    }
    if (!span.error && !exception) return null;
    const fields = new Map(unpack(exception?.attrs));
    const stack = fields.get("exception.stacktrace");
    return h("div.failure", { class: span.failed ? "tone-failed" : "tone-paused" },
      h("strong", null, span.failed ? "Error" : "Exception"),
      longText("p", span.error || fields.get("exception.message") || ""),
      fields.has("exception.type") && longText("pre.muted", fields.get("exception.type"), 200),
      stack && longText("pre", stack, 600));
  }

  /** Lists links in both directions, each pair of spans once. */
  #linksOf(span) {
    const wording = (relation) => RELATIONS.get(relation) ?? PLAIN_RELATION;
    const outward = (span.raw.links ?? []).map((link) => ({
      verb: wording(text(link.relation)).outward, other: spans[link.target], trace: text(link.trace),
    }));
    const listed = new Set(outward.map((link) => link.other));
    const inward = (span.inbound ?? []).filter(({ source }) => !listed.has(source))
      .map(({ relation, source }) => ({ verb: wording(relation).inward, other: source }));
    return [...outward, ...inward.reverse()];
  }

  #drawLink({ verb, other, trace }) {
    if (!other) return h("p.link.muted", null, `${verb} `, h("code", null, trace), ", which is not on this page");
    const place = other.run !== this.app.run && formatClock(other.run.startMillis);
    return h("p.link", null, `${verb} `, this.#jump(other, joinSet([other.title, other.note, place])));
  }

  #drawEntry(record, message, badge) {
    return h("div.entry", null,
      h("div", null, badge, longText("span", message), h("time", null, formatOffset(record.at))),
      record.attrs && longText("pre.muted", describeFields(record.attrs), 400));
  }

  #attributes(title, entries) {
    return entries.length > 0 && this.#fold(title,
      h("dl.attributes", null, entries.map(([key, value]) => [h("dt", null, key), h("dd", null, longText("pre", value, 300))])));
  }

  #section(title, items, draw, closed = false) {
    return items.length > 0 && this.#fold(title, paged(items, draw), closed);
  }

  #fold(title, content, closed = false) {
    const remember = () => (fold.open ? this.#closed.add(title) : this.#closed.delete(title));
    const fold = h("details", { open: !closed && !this.#closed.has(title), "data-section": title },
      h("summary", { onclick: remember }, title), content);
    return fold;
  }
}
