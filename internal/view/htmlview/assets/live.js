// Keeps a catalog in step with the server of "otelgraph serve".
//
// The page asks for the groups that changed after the newest version it has seen. A
// response that is full leaves out the older ones; the page remembers that range as a gap,
// and fills it between later requests. New runs therefore never wait for old ones.

/** @import { Catalog } from "./catalog.js" */
/** @import { Changes, Report } from "./document.js" */
/** @import { Run } from "./run.js" */

const POLL_MILLIS = 300;
const RETRY_MILLIS = 1000;

/** @param {string} path @param {Record<string, string>} query */
async function askServer(path, query) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`);
  if (!response.ok) throw new Error((await response.text()).trim() || response.statusText);
  return response.json();
}

/** @type {(a: Run, b: Run) => Promise<Report>} */
export const askForReport = (a, b) => askServer("api/diff", { a: a.id, b: b.id });

export class Feed {
  #session = "";
  #newest = 0;
  /** @type {{after: number, before: number}[]} The newest gap is last. */
  #gaps = [];
  #hasChanged = false;
  /** @type {string[]} */
  #warnings = [];
  /** A redraw between a press and its release would swallow the click. */
  #isPressed = false;

  /**
   * @param {Catalog} catalog
   * @param {(status: {changed: boolean, warnings: string[], error?: string}) => void} report is called after each poll
   */
  constructor(catalog, report) {
    this.catalog = catalog;
    this.report = report;
    // A menu that the browser opens sends no release, but the next move shows the buttons.
    for (const type of /** @type {const} */ (["pointerdown", "pointerup", "pointermove", "pointercancel"])) {
      addEventListener(type, (event) => { this.#isPressed = event.buttons === 1; }, true);
    }
    addEventListener("change", () => { this.#isPressed = false; }, true);
  }

  async follow() {
    for (;;) {
      const began = performance.now();
      let error;
      try {
        await this.#poll();
      } catch (cause) {
        error = cause instanceof Error ? cause.message : String(cause);
      }
      if (!this.#isPressed) {
        this.report({ changed: this.#hasChanged, warnings: this.#warnings, error });
        this.#hasChanged = false;
      }
      // Resting as long as the work took leaves the reader half of the page's time.
      const pause = error ? RETRY_MILLIS : Math.max(POLL_MILLIS, performance.now() - began);
      await new Promise((resume) => setTimeout(resume, pause));
    }
  }

  async #poll() {
    const latest = await this.#take(this.#newest);
    if (!latest) return;
    this.#newest = latest.newest;
    const gap = this.#gaps.at(-1);
    if (gap && (await this.#take(gap.after, gap.before))) this.#gaps = this.#gaps.filter((other) => other !== gap);
    this.#gaps = this.#gaps.filter(({ before }) => before > latest.oldest);
    if (this.catalog.dropBefore(latest.oldest)) this.#hasChanged = true;
  }

  /**
   * Adds the groups in a range of versions. It returns nothing if the server has restarted,
   * and the next poll then begins anew.
   * @param {number} after @param {number} [before]
   */
  async #take(after, before) {
    /** @type {Changes} */
    const changes = await askServer("api/changes", { after: String(after), before: String(before ?? "") });
    const hasRestarted = this.#session !== "" && this.#session !== changes.session;
    this.#session = changes.session;
    this.#warnings = changes.warnings;
    if (hasRestarted) {
      this.catalog.dropBefore(Infinity);
      [this.#newest, this.#gaps, this.#hasChanged] = [0, [], true];
      return undefined;
    }
    this.catalog.add(changes.document);
    if (changes.document.groups.length > 0) this.#hasChanged = true;
    if (changes.rest) this.#gaps.push({ after, before: changes.rest });
    return changes;
  }
}
