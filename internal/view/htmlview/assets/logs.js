// The log records of a run, in order of time.

import { byId, h, pill, setChildren } from "./dom.js";
import { formatCount, formatOffset, plural, shorten } from "./format.js";
import { VirtualList } from "./virtual.js";

/** @import { App } from "./app.js" */
/** @import { Entry, LogRecord } from "./source.js" */
/** @import { Span } from "./span.js" */

/** @typedef {{record: LogRecord, span?: Span}} LogEntry */

// OpenTelemetry's severity numbers.
const SEVERITY = { warn: 13, error: 17 };

/** @param {LogRecord} record */
export function levelPill({ severity, level }) {
  const tone = severity >= SEVERITY.error ? "failed" : severity >= SEVERITY.warn ? "paused" : "other";
  return pill(tone, shorten(level, 8) || "LOG");
}

/** @param {Entry[]} fields */
export const describeFields = (fields) => fields.map(([key, value]) => `${key}=${value}`).join("  ");

export class LogList {
  /** @type {VirtualList<LogEntry>} */
  #list = new VirtualList(byId("log-list"), 26, (entry) => this.#drawRow(entry));
  #showStray = false;

  /** @param {App} app */
  constructor(app) { this.app = app; }

  draw() {
    const stray = this.app.catalog.strayLogs;
    this.#showStray &&= stray.length > 0;
    /** @type {LogEntry[]} */
    const entries = this.#showStray
      ? stray.map((record) => ({ record }))
      : this.app.run.spans.flatMap((span) => span.logs.map((record) => ({ record, span })));
    this.#list.items = entries.sort((a, b) => a.record.at - b.record.at);
    const toggle = () => {
      this.#showStray = !this.#showStray;
      this.draw();
      byId("stray-logs").focus();
    };
    setChildren(byId("logs-head"),
      h("span", null, `${plural(entries.length, "log record")} ${this.#showStray ? "outside any run" : "in this run"}`),
      stray.length > 0 && h("button.quiet", { id: "stray-logs", onclick: toggle },
        this.#showStray ? "Show this run's" : `Show ${formatCount(stray.length)} outside any run`));
  }

  /** @param {LogEntry} entry */
  #drawRow({ record, span }) {
    const [message, fields] = [record.message, describeFields(record.fields)];
    return h("div.log-row", null,
      h("span.muted", null, formatOffset(record.at)),
      levelPill(record),
      span ? h("button.quiet.clip", { onclick: () => this.app.select(span) }, span.path) : h("span"),
      h("span.clip", { title: shorten(`${message}\n${fields}`, 2000) },
        shorten(message, 400), " ", h("code.muted", null, shorten(fields, 400))));
  }
}
