// A run: a tree of spans, with what is known of it as a whole.

import { plural } from "./format.js";
import { Span } from "./span.js";

/** @import { RawRun, RawSpan } from "./document.js" */
/** @import { Source } from "./source.js" */

export class Run {
  /** @type {Span[]} Each span is before its children. */
  spans = [];
  /** Set once the live server has replaced or dropped the run. */
  isStale = false;
  /** @type {Map<string, Span> | undefined} */
  #byKey;

  /**
   * Takes the run's spans from the document, and adds them to `source.spans`.
   * @param {RawRun} raw @param {Source} source @param {RawSpan[]} all the document's spans
   */
  constructor(raw, source, all) {
    this.raw = raw;
    this.source = source;
    this.id = raw.id;
    this.status = source.text(raw.status);
    this.session = source.text(raw.session);
    this.user = source.text(raw.user);
    /** @type {Span[]} The latest span at each depth. */
    const open = [];
    do {
      const rawSpan = all[source.spans.length];
      const span = new Span(rawSpan, this, this.spans.length, open[(rawSpan.depth ?? 0) - 1]);
      open[span.depth] = span;
      span.parent?.children.push(span);
      this.spans.push(span);
      source.spans.push(span);
    } while (all[source.spans.length]?.depth);
    for (const span of this.spans.toReversed()) {
      if (span.parent) span.parent.last = Math.max(span.parent.last, span.last);
    }
    this.root = this.spans[0];
  }

  /** The failures that began in the run, as opposed to those passed up by a parent. */
  get causes() { return this.spans.filter((span) => span.raw.cause); }

  /** The spans that have a score. */
  get scored() { return this.spans.filter((span) => span.raw.scores); }

  /** What went wrong that the status does not show. */
  get troubles() {
    const { failures, truncated, filtered } = this.raw;
    return [
      failures > 0 && this.status !== "failed" && plural(failures, "failure"),
      truncated !== undefined && `${plural(truncated, "response")} truncated`,
      filtered !== undefined && `${plural(filtered, "response")} filtered`,
    ];
  }

  /** @param {string} key of a span, perhaps of an earlier version of this run */
  find(key) {
    this.#byKey ??= new Map(this.spans.map((span) => [span.key, span]));
    return this.#byKey.get(key);
  }
}
