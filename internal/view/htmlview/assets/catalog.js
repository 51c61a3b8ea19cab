// The runs that the page holds. They come in groups, which the live page replaces whole.

import { Run } from "./run.js";
import { Source } from "./source.js";

/** @import { RawDocument } from "./document.js" */
/** @import { LogRecord } from "./source.js" */
/** @import { Span } from "./span.js" */

/** @typedef {{version: number, keys: string[], runs: Run[], strayLogs: LogRecord[], strayMillis: number}} Group */

export class Catalog {
  /** @type {Set<Group>} */
  #groups = new Set();
  /** @type {Map<string, Group>} */
  #byKey = new Map();
  /** @type {Run[] | undefined} */
  #runs;

  /** The runs, oldest first. */
  get runs() {
    this.#runs ??= [...this.#groups].flatMap((group) => group.runs).sort((a, b) => a.raw.startMillis - b.raw.startMillis);
    return this.#runs;
  }

  /** The log records that belong to no run, timed from the first of them. */
  get strayLogs() {
    const groups = [...this.#groups].filter((group) => group.strayLogs.length > 0);
    const records = groups.flatMap(({ strayLogs, strayMillis }) =>
      strayLogs.map((record) => ({ ...record, at: record.at + (strayMillis - groups[0].strayMillis) * 1e6 })));
    const first = records.reduce((earliest, record) => Math.min(earliest, record.at), Infinity);
    return records.map((record) => ({ ...record, at: record.at - first }));
  }

  /**
   * Adds a document's groups, and removes those that share a key with one of them.
   * Returns the document's runs in its own order.
   * @param {RawDocument} raw
   */
  add(raw) {
    const source = new Source(raw);
    const added = raw.groups.flatMap(({ version = 0, keys = [], runs, strayLogs, strayMillis = 0 }) => {
      const group = {
        version, keys, strayMillis,
        runs: runs.map((run) => new Run(run, source, raw.spans)), strayLogs: source.logs(strayLogs),
      };
      for (const key of keys) this.#remove(this.#byKey.get(key));
      for (const key of keys) this.#byKey.set(key, group);
      this.#groups.add(group);
      this.#runs = undefined;
      return group.runs;
    });
    for (const span of source.spans) {
      for (const { relation, target } of span.links) {
        if (!target) continue;
        target.inbound ??= [];
        target.inbound.push({ relation, source: span });
      }
    }
    return added;
  }

  /**
   * Removes the groups that are older than a version, and reports whether there were any.
   * @param {number} version
   */
  dropBefore(version) {
    const before = this.#groups.size;
    for (const group of this.#groups) {
      if (group.version < version) this.#remove(group);
    }
    return this.#groups.size < before;
  }

  /**
   * Returns the present version of a span, or else of its run's root. If the run is gone it
   * returns the span itself, so that the reader keeps what they were looking at.
   * @param {Span} span
   */
  latest(span) {
    if (!span.run.isStale) return span;
    const runs = this.#byKey.get(span.traceId)?.runs ?? [];
    const same = runs.map((run) => run.find(span.key)).find(Boolean);
    return same ?? (runs.find((run) => run.id === span.run.id) ?? runs[0])?.root ?? span;
  }

  /** @param {Group | undefined} group */
  #remove(group) {
    if (!group) return;
    this.#groups.delete(group);
    for (const key of group.keys) this.#byKey.delete(key);
    for (const run of group.runs) run.isStale = true;
    this.#runs = undefined;
  }
}
