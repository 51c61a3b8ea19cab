// Package browsertest drives the pages of "otelgraph view --html" and "otelgraph serve"
// in a headless Chromium. It is a module of its own so that users never inherit chromedp.
//
// The tests skip when no browser is found, unless OTELGRAPH_REQUIRE_BROWSER is
// set. OTELGRAPH_BROWSER names one that is not in a usual place. OTELGRAPH_SCREENSHOTS
// names a folder for pictures of each view, in light and dark.
package browsertest
