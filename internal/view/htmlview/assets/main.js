// Starts the page: from the runs that it holds, or from those that its server sends.

import { App } from "./app.js";
import { Catalog } from "./catalog.js";
import { byId, h, paged, setChildren } from "./dom.js";
import { showHelp } from "./keys.js";
import { askForReport, Feed } from "./live.js";

/** @import { Comparer } from "./comparison.js" */
/** @import { PageData } from "./document.js" */

function switchTheme() {
  const root = document.documentElement;
  const current = root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  root.dataset.theme = current === "dark" ? "light" : "dark";
}

let shownWarnings = "";

/** @param {string[]} warnings */
function showWarnings(warnings) {
  if (warnings.join("\n") === shownWarnings) return; // A screen reader would announce them again.
  shownWarnings = warnings.join("\n");
  byId("warnings").hidden = warnings.length === 0;
  setChildren(byId("warnings"), paged(warnings, (warning) => h("p", null, warning)));
}

/** @param {Catalog} catalog @param {Comparer} comparer @param {boolean} isLive */
function openApp(catalog, comparer, isLive) {
  byId("no-runs").hidden = true;
  byId("pages").hidden = byId("sidebar").hidden = !isLive && catalog.runs.length < 2;
  return new App(catalog, comparer, isLive);
}

/** @param {PageData} data */
function startSaved({ document: saved, warnings = [], comparison, openComparison }) {
  const catalog = new Catalog();
  const runs = saved ? catalog.add(saved) : [];
  showWarnings(warnings);
  if (runs.length === 0) {
    setChildren(byId("no-runs"), "There are no runs to show.");
    return;
  }
  /** @type {Comparer["report"]} */
  const report = async (a, b) => {
    if (comparison) return comparison;
    throw new Error("A saved page compares only if it holds exactly two runs. To compare these, use otelgraph serve FILE, or:\n" +
      `otelgraph diff --html diff.html -a ${a.id} -b ${b.id} FILE`);
  };
  const app = openApp(catalog, { pair: comparison && runs, report }, false);
  if (openComparison) app.showPage("comparison");
}

function startLive() {
  const catalog = new Catalog();
  /** @type {App | undefined} */
  let app;
  byId("live").hidden = false;
  setChildren(byId("no-runs"),
    h("h1", null, "Waiting for the first run"),
    h("p", null, "Send OTLP to this address. A program that uses otelgraph needs these two variables:"),
    h("pre", null, `OTEL_EXPORTER_OTLP_ENDPOINT=${location.origin}\nOTELGRAPH_OPEN_UNITS=true`));
  new Feed(catalog, ({ changed, warnings, error }) => {
    const status = error ? "disconnected" : "live";
    if (byId("connection").textContent !== status) byId("connection").textContent = status;
    byId("connection").className = `pill tone-${error ? "failed" : "ok"}`;
    showWarnings(error ? [`The server did not answer, so the runs may be out of date: ${error}`] : warnings);
    if (app && changed) app.update();
    if (!app && catalog.runs.length > 0) app = openApp(catalog, { report: askForReport }, true);
  }).follow();
}

function startPage() {
  /** @type {PageData} */
  const data = JSON.parse(byId("data").textContent ?? "");
  byId("data").remove();
  byId("theme").addEventListener("click", switchTheme);
  byId("help-button").addEventListener("click", showHelp);
  if (data.live) startLive();
  else startSaved(data);
}

startPage();
