// The keyboard's shortcuts. The dialog in page.html lists them.

import { byId, inputById } from "./dom.js";

/** @import { App } from "./app.js" */

/** @typedef {Record<string, () => unknown>} Shortcuts */

const helpDialog = () => /** @type {HTMLDialogElement} */ (byId("help"));

export const showHelp = () => helpDialog().showModal();

/** @param {App} app @param {KeyboardEvent} event */
export function handleKey(app, event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing || helpDialog().open) return;
  const action = shortcutsFor(app, event)[event.key];
  if (action) {
    event.preventDefault();
    action();
  }
}

/** @param {App} app @param {KeyboardEvent} event @returns {Shortcuts} */
function shortcutsFor(app, event) {
  const { waterfall, runList } = app;
  const target = /** @type {Element} */ (event.target);
  if (target === byId("search")) {
    return {
      Enter: () => app.search() || app.cycle([...(app.matches ?? [])], event.shiftKey),
      ArrowDown: () => app.focusPage(),
      Escape: () => app.clear(),
    };
  }
  if (target.matches("select, input:not([type=checkbox])")) return { Escape: () => app.focusPage() };

  /** @type {Shortcuts} */
  const anywhere = {
    "/": () => inputById("search").select(),
    "?": showHelp,
    "[": () => runList.step(-1),
    "]": () => runList.step(1),
    j: () => (app.page === "overview" ? runList.step(1) : waterfall.step(1)),
    k: () => (app.page === "overview" ? runList.step(-1) : waterfall.step(-1)),
    e: () => app.cycle(app.run.causes),
    z: () => waterfall.zoom(app.selected),
    r: () => app.showPage(app.page === "overview" ? "run" : "overview"),
    c: () => app.showPage(app.page === "comparison" ? "run" : "comparison"),
    f: () => app.isLive && inputById("follow").click(),
    Escape: () => (app.page === "run" ? app.clear() : app.showPage("run")),
  };
  for (const [i, tab] of [...byId("tabs").querySelectorAll("button")].entries()) anywhere[i + 1] = () => app.chooseView(tab.value);
  if (target === byId("runs") || target === byId("run-table")) {
    return {
      ...anywhere,
      ArrowUp: anywhere["["],
      ArrowDown: anywhere["]"],
      Home: () => runList.step(-Infinity),
      End: () => runList.step(Infinity),
      Enter: () => app.showPage("run"),
    };
  }
  // Elsewhere the arrows keep their usual job of scrolling.
  if (app.page !== "run" || app.view !== "waterfall" || byId("details").contains(target)) return anywhere;
  return {
    ...anywhere,
    ArrowUp: anywhere.k,
    ArrowDown: anywhere.j,
    ArrowLeft: () => waterfall.collapseOrRise(),
    ArrowRight: () => waterfall.expandOrDescend(),
    PageUp: () => waterfall.page(-1),
    PageDown: () => waterfall.page(1),
    Home: () => waterfall.step(-Infinity),
    End: () => waterfall.step(Infinity),
  };
}
