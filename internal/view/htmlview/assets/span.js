// A span in its place in a run. Times are nanoseconds from the start of the run.

import { joinSet } from "./format.js";
import { NO_USAGE } from "./numbers.js";

/** @import { RawSpan } from "./document.js" */
/** @import { Run } from "./run.js" */

/** @type {Record<string, {name: string, tone: string}>} */
export const ROLES = {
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
  rerank: { name: "rerank call", tone: "model" },
  tool: { name: "tool call", tone: "tool" },
  retrieval: { name: "retrieval", tone: "tool" },
  wait: { name: "wait for a signal", tone: "paused" },
  other: { name: "span", tone: "other" },
  missing: { name: "not recorded", tone: "other" },
};

/** @param {string} status of a span or a run */
export const statusTone = (status) => (["ok", "failed", "running"].includes(status) ? status : "paused");

export class Span {
  /** @type {Span[]} */
  children = [];
  /** @type {{relation: string, source: Span}[] | undefined} Links from other spans to this one. */
  inbound;

  /** @param {RawSpan} raw @param {Run} run @param {number} position @param {Span | undefined} parent */
  constructor(raw, run, position, parent) {
    this.raw = raw;
    this.run = run;
    /** The span's index in its run's spans. Its descendants follow it, up to `last`. */
    this.position = position;
    this.last = position;
    this.parent = parent;
    this.depth = raw.depth ?? 0;
    this.start = raw.start ?? 0;
    this.duration = raw.duration ?? 0;
    this.role = this.source.text(raw.role);
    this.label = this.source.text(raw.label);
    this.outcome = this.source.text(raw.outcome) || "ok";
    this.own = raw.own ?? NO_USAGE;
    this.total = raw.total ?? NO_USAGE;
  }

  get source() { return this.run.source; }
  get traceId() { return this.source.text(this.raw.trace); }
  /** Stays the same when the live page receives the run again. */
  get key() { return `${this.traceId}/${this.raw.id ?? this.position}`; }
  get end() { return this.start + this.duration; }
  /** The duration with any earlier attempts. */
  get elapsed() { return this.raw.elapsed ?? this.duration; }
  /** Whether the span is the last attempt at an item of a fan-out. */
  get isItem() { return this.role === "instance" && !this.raw.retried; }
  get title() { return this.raw.index === undefined ? this.label : `${this.label} #${this.raw.index}`; }
  get note() { return this.source.text(this.raw.note); }
  get attempt() { return this.source.text(this.raw.attempt); }
  get error() { return this.source.text(this.raw.error); }
  /** Why a model's response is incomplete. */
  get finish() { return this.source.text(this.raw.finish); }
  /** The service that a run with several enters here. */
  get service() { return this.source.text(this.raw.service); }
  get failed() { return this.outcome === "failed"; }
  get isModelCall() { return ROLES[this.role].tone === "model"; }
  get isCall() { return this.isModelCall || ROLES[this.role].tone === "tool"; }
  get isStructure() { return ROLES[this.role].tone === "structure"; }
  get tone() { return this.outcome === "ok" ? ROLES[this.role].tone : statusTone(this.outcome); }
  get logs() { return this.source.logs(this.raw.logs); }

  get scores() {
    const { source } = this;
    return (this.raw.scores ?? []).map((score) => ({
      text: source.text(score.text), source: source.text(score.source), explanation: source.text(score.explanation),
    }));
  }

  get links() {
    const { source } = this;
    return (this.raw.links ?? []).map((link) => ({
      relation: source.text(link.relation), trace: source.text(link.trace), target: source.span(link.target),
    }));
  }

  /** What the span changed in the state, or undefined if the state was not recorded. */
  get changes() {
    const { source } = this;
    return this.raw.changes?.map(([path, before, after]) => ({
      path: source.text(path), before: source.text(before), after: source.text(after),
    }));
  }

  /** The span's ancestors, from the root down. */
  get ancestors() {
    /** @type {Span[]} */
    const chain = [];
    for (let span = this.parent; span; span = span.parent) chain.push(span);
    return chain.reverse();
  }

  /**
   * The steps from the root to this span. An item stands for its fan-out too.
   * @returns {Span[]}
   */
  get trail() {
    const chain = [...this.ancestors.filter((span) => !span.raw.wrapper), this].slice(1);
    return chain.filter((_, i) => chain[i + 1]?.role !== "instance");
  }

  /** The trail as text. The end of a long trail says the most, so its start gives way. */
  get path() {
    const titles = this.trail.map((step) => step.title);
    const shown = titles.slice(-3);
    while (shown.length > 1 && shown.join("").length > 32) shown.shift();
    return joinSet([shown.length < titles.length && "…", ...shown], " › ") || this.title;
  }
}
