// Finds spans by their text.

/** @import { Run } from "./run.js" */
/** @import { Span } from "./span.js" */

/**
 * Returns the spans whose names, ids, attributes, events or logs hold every word.
 * @param {Run[]} runs @param {string} query
 */
export function searchSpans(runs, query) {
  const words = query.toLowerCase().split(/\s+/);
  return runs.flatMap((run) => {
    const hits = run.source.hits(words);
    return run.spans.filter((span) => words.every((word, i) => holdsWord(span, word, hits[i])));
  });
}

/** @param {Span} span @param {string} word @param {boolean[]} hits which of the span's strings hold the word */
function holdsWord(span, word, hits) {
  const { raw } = span;
  const hit = (index = 0) => hits[index];
  /** @param {{name?: number, message?: number, level?: number, attrs?: number[]}} record */
  const inRecord = (record) => hit(record.name) || hit(record.message) || hit(record.level) || record.attrs?.some(hit);
  return inRecord(raw) || [raw.label, raw.note, raw.error, raw.outcome, raw.attempt, raw.finish, raw.service].some(hit) ||
    raw.events?.some(inRecord) || raw.logs?.some(inRecord) || raw.scores?.some((score) => hit(score.text)) ||
    word === `#${raw.index}` ||
    // A short word would match most ids by chance.
    (word.length >= 8 && (raw.id?.startsWith(word) || span.traceId.startsWith(word)));
}
