// Numbers and times as text, to the same precision as the terminal view.

/** @import { Usage } from "./document.js" */

/**
 * @template T
 * @param {T} value
 * @returns {value is Exclude<T, undefined | null | false | "">}
 */
export const isPresent = (value) => value !== undefined && value !== null && value !== false && value !== "";

const counter = new Intl.NumberFormat("en-US");

/** @param {number} n */
export const formatCount = (n) => counter.format(n);

/** @type {(n: number, noun: string) => string} */
export const plural = (n, noun) => `${formatCount(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @param {(string | false | undefined)[]} parts */
export const joinSet = (parts, separator = " · ") => parts.filter(isPresent).join(separator);

/**
 * Cuts text to about `limit` characters, never inside a surrogate pair.
 * @type {(text: string, limit: number) => string}
 */
export const shorten = (text, limit) =>
  text.length <= limit ? text : `${text.slice(0, limit - 1).replace(/[\ud800-\udbff]$/, "")}…`;

/** @param {number} nanos @returns {string} */
export function formatDuration(nanos) {
  if (nanos < 0) return `−${formatDuration(-nanos)}`;
  if (nanos < 999.5e3) return `${Math.round(nanos / 1e3)}µs`;
  if (nanos < 999.5e6) return `${Number((nanos / 1e6).toPrecision(3))}ms`;
  if (nanos < 59.95e9) return `${(nanos / 1e9).toPrecision(3)}s`;
  const seconds = Math.round(nanos / 1e9);
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}m${seconds % 60}s` : `${Math.floor(minutes / 60)}h${minutes % 60}m`;
}

/** @param {number} nanos */
export const formatOffset = (nanos) => (nanos < 0 ? "" : "+") + formatDuration(nanos);

/**
 * A sum that misses some calls is marked. An unknown cost is "", never $0.
 * @param {Usage} usage
 */
export function formatCost({ usd, unpriced }) {
  if (usd === undefined) return "";
  const decimals = usd > 0 && usd < 1 ? Math.min(9, Math.max(4, 1 - Math.floor(Math.log10(usd)))) : 2;
  return `${unpriced ? "≥" : ""}$${usd.toFixed(decimals)}`;
}

/**
 * Says why a cost is marked.
 * @param {Usage} usage
 */
export const describeUnpriced = ({ unpriced }) => (unpriced ? `${plural(unpriced, "call")} not fully priced` : "");

/** @param {number | undefined} n */
export const formatKnown = (n) => (n === undefined ? "–" : formatCount(n));

/** @param {Usage} usage */
export const hasTokens = (usage) => usage.input !== undefined || usage.output !== undefined;

/** @param {Usage} usage */
export const formatTokens = (usage) => (hasTokens(usage) ? `${formatKnown(usage.input)} → ${formatKnown(usage.output)}` : "");

const dateFormat = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
const clockFormat = new Intl.DateTimeFormat(undefined, {
  month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23",
});

/** @param {number} millis */
export const formatDate = (millis) => (millis ? dateFormat.format(millis) : "");

/** @param {number} millis */
export const formatClock = (millis) => (millis ? clockFormat.format(millis) : "");
