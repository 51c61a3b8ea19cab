// The log records of a run, in order of time.
"use strict";

// OpenTelemetry's severity numbers.
const SEVERITY = { warn: 13, error: 17 };

function levelPill(record) {
  const tone = record.severity >= SEVERITY.error ? "failed" : record.severity >= SEVERITY.warn ? "paused" : "other";
  return pill(tone, shorten(text(record.level), 8) || "LOG");
}

const describeFields = (pairs) => unpack(pairs).map(([key, value]) => `${key}=${value}`).join("  ");

class LogList {
  #list = new VirtualList(byId("log-list"), 26, (entry) => this.#drawRow(entry));
  #showStray = false;

  constructor(app) { this.app = app; }

  draw() {
    const stray = data.strayLogs ?? [];
    const entries = this.#showStray
      ? stray.map((record) => ({ record }))
      : spansOf(this.app.run).flatMap((span) => (span.raw.logs ?? []).map((record) => ({ record, span })));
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

  #drawRow({ record, span }) {
    const [message, fields] = [text(record.message), describeFields(record.attrs)];
    return h("div.log-row", null,
      h("span.muted", null, formatOffset(record.at)),
      levelPill(record),
      span ? h("button.quiet.clip", { onclick: () => this.app.select(span) }, describeTrail(span)) : h("span"),
      h("span.clip", { title: shorten(`${message}\n${fields}`, 2000) }, shorten(message, 400), " ", h("code.muted", null, shorten(fields, 400))));
  }
}
