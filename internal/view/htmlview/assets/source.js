// One document of the JSON, which stores each string once and refers to it by index.
// A saved page has one document, and the live page one for each response.

/** @import { RawDocument, RawLog, RawMessage } from "./document.js" */
/** @import { Span } from "./span.js" */

/** @typedef {[key: string, value: string]} Entry */
/** @typedef {{at: number, severity: number, level: string, message: string, fields: Entry[]}} LogRecord */
/** @typedef {{kind: string, text: string, tool: string, result: string, execution?: Span}} Part */
/** @typedef {{role: string, parts: Part[]}} Message */

export class Source {
  /** @type {Span[]} The document's spans, which links and transcripts refer to by index. */
  spans = [];
  /** @type {string[] | undefined} */
  #lowerCase;
  #searched = { query: "", hits: /** @type {boolean[][]} */ ([]) };

  /** @param {RawDocument} raw */
  constructor({ strings, origins }) {
    this.strings = strings;
    this.origins = origins;
  }

  text(index = 0) { return this.strings[index]; }

  /** @param {number | undefined} index @returns {Span | undefined} */
  span(index) { return index === undefined ? undefined : this.spans[index]; }

  /** @param {number[]} pairs attributes as key, value, key, value */
  entries(pairs = []) {
    /** @type {Entry[]} */
    const entries = [];
    for (let i = 0; i < pairs.length; i += 2) entries.push([this.text(pairs[i]), this.text(pairs[i + 1])]);
    return entries;
  }

  /** @param {RawLog[]} logs @returns {LogRecord[]} */
  logs(logs = []) {
    return logs.map((log) => ({
      at: log.at, severity: log.severity ?? 0,
      level: this.text(log.level), message: this.text(log.message), fields: this.entries(log.attrs),
    }));
  }

  /** @param {RawMessage[]} messages @returns {Message[]} */
  messages(messages = []) {
    return messages.map(({ role, parts = [] }) => ({
      role: this.text(role),
      parts: parts.map((part) => ({
        kind: this.text(part.kind), text: this.text(part.text),
        tool: this.text(part.tool), result: this.text(part.result), execution: this.span(part.execution),
      })),
    }));
  }

  /**
   * Says for each word which strings hold it. The last result is kept, because the live
   * page repeats its search after every change.
   * @param {string[]} words in lower case
   */
  hits(words) {
    const query = words.join(" ");
    if (query !== this.#searched.query) {
      this.#lowerCase ??= this.strings.map((text) => text.toLowerCase());
      const strings = this.#lowerCase;
      this.#searched = { query, hits: words.map((word) => strings.map((text) => text.includes(word))) };
    }
    return this.#searched.hits;
  }
}
