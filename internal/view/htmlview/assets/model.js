// The runs and spans of the page, read from the JSON that document.go writes.
// Times are nanoseconds from the start of a run.
"use strict";

const data = JSON.parse(byId("data").textContent);
byId("data").remove();

const text = (index) => data.strings[index ?? 0];

/** Turns packed attributes into [key, value] entries. */
function unpack(pairs = []) {
  const entries = [];
  for (let i = 0; i < pairs.length; i += 2) entries.push([text(pairs[i]), text(pairs[i + 1])]);
  return entries;
}

const NO_USAGE = Object.freeze({});
const USAGE_FIELDS = ["calls", "input", "output", "usd", "unpriced"];

/** Adds usage into `sum`. What nobody reported stays undefined. */
function addUsage(sum, usage) {
  for (const field of USAGE_FIELDS) {
    if (usage[field] !== undefined) sum[field] = (sum[field] ?? 0) + usage[field];
  }
}

const ROLES = {
  invocation: { name: "run", tone: "structure" },
  node: { name: "node", tone: "structure" },
  subgraph: { name: "subgraph", tone: "structure" },
  fan_out: { name: "fan-out", tone: "structure" },
  instance: { name: "fan-out item", tone: "structure" },
  parallel: { name: "parallel", tone: "structure" },
  branch: { name: "branch", tone: "structure" },
  retry: { name: "retry", tone: "structure" },
  agent: { name: "agent", tone: "structure" },
  llm: { name: "model call", tone: "model" },
  embedding: { name: "embedding call", tone: "model" },
  tool: { name: "tool call", tone: "tool" },
  retrieval: { name: "retrieval", tone: "tool" },
  wait: { name: "wait for a signal", tone: "paused" },
  other: { name: "span", tone: "other" },
  missing: { name: "not recorded", tone: "other" },
};

class Span {
  constructor(raw, position, parent) {
    this.raw = raw;
    /** The span's index in `spans`. Its descendants follow it, up to `last`. */
    this.position = position;
    this.last = position;
    this.parent = parent;
    this.run = parent?.run;
    this.children = [];
    /** Links from other spans to this one, as {relation, source}. */
    this.inbound = null;
    this.depth = raw.depth ?? 0;
    this.start = raw.start ?? 0;
    this.duration = raw.duration ?? 0;
    this.role = text(raw.role);
    this.label = text(raw.label);
    this.outcome = text(raw.outcome) || "ok";
    this.own = raw.own ?? NO_USAGE;
    this.total = raw.total ?? NO_USAGE;
  }

  get end() { return this.start + this.duration; }
  /** The duration with any earlier attempts. */
  get elapsed() { return this.raw.elapsed ?? this.duration; }
  /** Whether the span is the last attempt at an item of a fan-out. */
  get isItem() { return this.role === "instance" && !this.raw.retried; }
  get title() { return this.raw.index === undefined ? this.label : `${this.label} #${this.raw.index}`; }
  get note() { return text(this.raw.note); }
  get attempt() { return text(this.raw.attempt); }
  get error() { return text(this.raw.error); }
  get failed() { return this.outcome === "failed"; }
  get isModelCall() { return ROLES[this.role].tone === "model"; }
  get isCall() { return this.isModelCall || ROLES[this.role].tone === "tool"; }
  get isStructure() { return ROLES[this.role].tone === "structure"; }
  get outcomeTone() { return this.outcome === "ok" ? "ok" : this.failed ? "failed" : "paused"; }
  get tone() { return this.outcome === "ok" ? ROLES[this.role].tone : this.outcomeTone; }

  /**
   * Whether the span only stands for another: it encloses the attempts of a retry,
   * or repeats at the top of a detached trace the span that started it.
   */
  get isWrapper() {
    if (this.role === "retry") return true;
    if (this.role === "invocation") return Boolean(this.raw.detached);
    const top = this.parent?.role === "invocation" ? this.parent : this;
    return Boolean(top.raw.detached) && this.role !== "instance" && this.role === top.parent.role;
  }

  /** The spans above this one, from the root down. */
  get ancestors() {
    const chain = [];
    for (let span = this.parent; span; span = span.parent) chain.push(span);
    return chain.reverse();
  }

  /** The steps from the root to this span. An item stands for its fan-out too. */
  get trail() {
    const chain = [...this.ancestors.filter((span) => !span.isWrapper), this].slice(1);
    return chain.filter((span, i) => chain[i + 1]?.role !== "instance");
  }
}

const spans = [];
const runs = [];

function loadSpans() {
  const open = [];
  for (const raw of data.spans) {
    const depth = raw.depth ?? 0;
    const span = new Span(raw, spans.length, open[depth - 1]);
    open[depth] = span;
    spans.push(span);
    if (span.parent) {
      span.parent.children.push(span);
    } else {
      span.run = { ...data.runs[runs.length], root: span };
      runs.push(span.run);
    }
  }
  for (const span of spans.toReversed()) {
    if (span.parent) span.parent.last = Math.max(span.parent.last, span.last);
    for (const link of span.raw.links ?? []) {
      if (link.target !== undefined) (spans[link.target].inbound ??= []).push({ relation: text(link.relation), source: span });
    }
  }
}
loadSpans();

const spansOf = (run) => spans.slice(run.root.position, run.root.last + 1);

/** Returns the first item with the highest score, passing over undefined scores. */
function maxBy(items, score) {
  let best, bestScore = -Infinity;
  for (const item of items) {
    const value = score(item);
    if (value > bestScore) [best, bestScore] = [item, value];
  }
  return best;
}

let lowerCaseStrings;

/** Returns the spans whose names, ids, attributes, events or logs hold every word. */
function searchSpans(query) {
  lowerCaseStrings ??= data.strings.map((s) => s.toLowerCase());
  let found = spans;
  for (const word of query.toLowerCase().split(/\s+/)) {
    const hits = lowerCaseStrings.map((s) => s.includes(word));
    const hit = (index) => hits[index];
    const inRecord = (r) => hit(r.name) || hit(r.message) || hit(r.level) || r.attrs?.some(hit);
    found = found.filter(({ raw }) =>
      inRecord(raw) || [raw.label, raw.note, raw.error, raw.outcome, raw.attempt].some(hit) ||
      raw.events?.some(inRecord) || raw.logs?.some(inRecord) || word === `#${raw.index}` ||
      // A short word would match most ids by chance.
      (word.length >= 8 && (raw.id?.startsWith(word) || text(raw.trace).startsWith(word))));
  }
  return found;
}
