// Sums and extremes.

/** @import { Usage } from "./document.js" */

/** @type {Readonly<Usage>} */
export const NO_USAGE = Object.freeze({});

const USAGE_FIELDS = /** @type {const} */ (["calls", "input", "output", "usd", "unpriced"]);

/**
 * Adds usage into `sum`. What nobody reported stays undefined.
 * @param {Usage} sum @param {Usage} usage
 */
export function addUsage(sum, usage) {
  for (const field of USAGE_FIELDS) {
    const amount = usage[field];
    if (amount !== undefined) sum[field] = (sum[field] ?? 0) + amount;
  }
}

/** @param {Usage} usage */
export const tokenCount = (usage) => (usage.input ?? 0) + (usage.output ?? 0);

/**
 * Returns the first item with the highest score, passing over undefined scores.
 * @template T
 * @param {T[]} items @param {(item: T) => number | undefined} score
 */
export function maxBy(items, score) {
  let best;
  let bestScore = -Infinity;
  for (const item of items) {
    const value = score(item);
    if (value !== undefined && value > bestScore) [best, bestScore] = [item, value];
  }
  return best;
}

/** @param {number[]} values */
export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * The percentile by nearest rank, as package runlist has it.
 * @param {Float64Array} sorted @param {number} percent
 */
export const percentile = (sorted, percent) => sorted[Math.ceil((sorted.length * percent) / 100) - 1];
