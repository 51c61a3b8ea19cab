// Which runs the lists show, and in what order.

import { inputById } from "./dom.js";
import { tokenCount } from "./numbers.js";

/** @import { Run } from "./run.js" */

/**
 * Each order puts the newest, longest or most expensive run first, or text in ascending order.
 * @type {Record<string, (a: Run, b: Run) => number>}
 */
const ORDERS = {
  start: (a, b) => b.raw.startMillis - a.raw.startMillis,
  name: (a, b) => a.root.title.localeCompare(b.root.title),
  status: (a, b) => a.status.localeCompare(b.status),
  duration: (a, b) => b.root.duration - a.root.duration,
  tokens: (a, b) => tokenCount(b.root.total) - tokenCount(a.root.total),
  cost: (a, b) => (b.root.total.usd ?? -1) - (a.root.total.usd ?? -1),
  session: (a, b) => a.session.localeCompare(b.session),
  user: (a, b) => a.user.localeCompare(b.user),
};

/** @typedef {{key: string, reversed: boolean}} Order */

/**
 * Returns the runs that pass the filters in the page's controls. Equal runs are newest first.
 * @param {Run[]} runs oldest first @param {Order} order
 */
export function chooseRuns(runs, { key, reversed }) {
  /** @param {string} name */
  const typed = (name) => inputById(`filter-${name}`).value.trim().toLowerCase();
  /** @param {string} name */
  const time = (name) => new Date(inputById(`filter-${name}`).value).getTime();
  const [status, session, user] = ["status", "session", "user"].map(typed);
  const [since, until] = [time("since") || -Infinity, time("until") || Infinity];
  const [seconds, usd] = [Number(typed("seconds")), Number(typed("cost"))];
  const failedOnly = inputById("failed-only").checked;
  const chosen = runs.filter((run) =>
    (!failedOnly || run.raw.failures > 0) && (!status || run.status === status) &&
    run.raw.startMillis >= since && run.raw.startMillis <= until &&
    run.root.duration >= seconds * 1e9 && (run.root.total.usd ?? 0) >= usd &&
    run.session.toLowerCase().includes(session) && run.user.toLowerCase().includes(user));
  chosen.reverse().sort(ORDERS[key]);
  return reversed ? chosen.reverse() : chosen;
}
