// Draws the executed graph from top to bottom. Subgraphs and fan-outs are boxes
// around their nodes; loops and retries are arcs on the right.

import { byId, h, setChildren, svg } from "./dom.js";
import { formatCost, formatCount, formatDuration, joinSet, plural, shorten } from "./format.js";
import { buildGraph, MAX_VERTICES } from "./graph-model.js";
import { addUsage, maxBy } from "./numbers.js";
import { ROLES } from "./span.js";

/** @import { App } from "./app.js" */
/** @import { Vertex } from "./graph-model.js" */

/** @typedef {{width: number, height: number, element: SVGElement}} Drawing */
/** @typedef {Drawing & {x: number, y: number}} Box */
/** @typedef {{from: Vertex, to: Vertex, count: number, kind: string, reach?: number, lane?: number}} Edge */

/** @type {WeakMap<Element, Vertex>} */
const vertexOfFace = new WeakMap();

const BOX = { width: 200, height: 46, padding: 16, rowGap: 28, columnGap: 24, lane: 22, arcLabel: 62, stack: 4 };

/** @param {App} app */
export function drawGraph(app) {
  const graph = buildGraph(app.run);
  if (graph.root.inner.size === 0) {
    setChildren(byId("graph"), h("p.empty", null, "This run has no graph nodes to draw. Its spans are in the waterfall."));
    return;
  }
  const { width, height, element } = drawGroup(app, graph.root);
  const margin = 10;
  setChildren(byId("graph"),
    h("p.view-note", null, joinSet([
      "The nodes that ran, in the order they ran. Choose one to see its slowest execution.",
      graph.omitted > 0 && `${plural(graph.omitted, "span")} beyond the first ${MAX_VERTICES} nodes are not drawn.`,
    ], " ")),
    svg("svg", { width: width + 2 * margin, height: height + 2 * margin, role: "group", "aria-label": "The executed graph" },
      svg("marker", { id: "arrow", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 5, markerHeight: 5, orient: "auto" },
        svg("path.arrow-head", { d: "M0 0L8 4L0 8z" })),
      moved(element, margin, margin)));
}

/** @type {(element: SVGElement, x: number, y: number) => SVGElement} */
const moved = (element, x, y) => svg("g", { transform: `translate(${x} ${y})` }, element);

/**
 * Ranks vertices by their longest chain of forward edges. The rest are loops.
 * @param {Vertex[]} vertices
 */
function arrange(vertices) {
  const ranks = new Map(vertices.map((vertex) => [vertex, 0]));
  /** @param {Vertex} vertex */
  const rankOf = (vertex) => ranks.get(vertex) ?? 0;
  /** @type {Edge[]} */
  const edges = [];
  vertices.forEach((from, order) => {
    for (const [to, count] of from.next) {
      const isLoop = vertices.indexOf(to) <= order;
      if (!isLoop) ranks.set(to, Math.max(rankOf(to), rankOf(from) + 1));
      edges.push({ from, to, count, kind: isLoop ? "back" : "forward" });
    }
    if (from.retries > 0) edges.push({ from, to: from, count: from.retries, kind: "retry" });
  });
  /** @type {Vertex[][]} */
  const rows = [];
  for (const [vertex, rank] of ranks) rows[rank] = [...(rows[rank] ?? []), vertex];
  for (const edge of edges) {
    edge.reach = Math.abs(rankOf(edge.to) - rankOf(edge.from));
    if (edge.kind === "forward" && edge.reach > 1) edge.kind = "skip";
  }
  return { rows, edges: edges.sort((a, b) => (a.reach ?? 0) - (b.reach ?? 0)) };
}

/**
 * Lays out a vertex's inner vertices.
 * @param {App} app @param {Vertex} group @returns {Drawing}
 */
function drawGroup(app, group) {
  const { rows, edges } = arrange([...group.inner.values()]);
  const boxes = new Map([...group.inner.values()].map((vertex) => [vertex, { ...drawVertex(app, vertex), x: 0, y: 0 }]));
  /** @param {Vertex} vertex */
  const boxOf = (vertex) => /** @type {Box} */ (boxes.get(vertex));
  /** @param {Vertex} vertex */
  const hasOwnArc = (vertex) => vertex.retries > 0 || vertex.next.has(vertex);
  /** @param {Vertex} vertex */
  const gapAfter = (vertex) => BOX.columnGap + (hasOwnArc(vertex) ? BOX.arcLabel + BOX.lane : 0);
  /** @param {Vertex[]} row */
  const rowWidth = (row) => row.reduce((sum, v, i) => sum + boxOf(v).width + (i > 0 ? gapAfter(row[i - 1]) : 0), 0);

  // Each arc that passes other rows gets a lane beside them. The two margins are
  // equal, which keeps nested groups on one centre line.
  /** @type {Record<string, number>} */
  const lanes = { back: 0, skip: 0 };
  for (const edge of edges) {
    if (edge.from !== edge.to && edge.kind in lanes) edge.lane = ++lanes[edge.kind];
  }
  const hasArcs = edges.some((edge) => edge.kind !== "forward");
  const side = hasArcs ? Math.max(1, lanes.back, lanes.skip) * BOX.lane + BOX.arcLabel : 0;
  const inner = Math.max(...rows.map(rowWidth));

  let y = 0;
  for (const row of rows) {
    let x = side + (inner - rowWidth(row)) / 2;
    for (const vertex of row) {
      x += Object.assign(boxOf(vertex), { x, y }).width + gapAfter(vertex);
    }
    y += Math.max(...row.map((vertex) => boxOf(vertex).height)) + BOX.rowGap;
  }
  const element = svg("g", null,
    edges.map((edge) => drawEdge(edge, boxOf(edge.from), boxOf(edge.to), side, side + inner)),
    [...boxes.values()].map((box) => moved(box.element, box.x, box.y)));
  return { width: inner + 2 * side, height: y - BOX.rowGap, element };
}

/** @param {Edge} edge @param {Box} from @param {Box} to @param {number} left @param {number} right */
function drawEdge(edge, from, to, left, right) {
  const times = edge.count > 1 ? `×${formatCount(edge.count)}` : "";
  const route = edge.kind === "forward" ? straightRoute(from, to) : arcRoute(edge, from, to, left, right);
  const label = { back: `loop ×${formatCount(edge.count)}`, retry: `retry ×${formatCount(edge.count)}` }[edge.kind] ?? times;
  return svg("g.edge", { class: edge.kind },
    svg("title", null, `${edge.from.label} → ${edge.to.label}`),
    svg("path", { d: route.path, "marker-end": "url(#arrow)" }),
    svg("text", { x: route.x, y: route.y + 4, "text-anchor": edge.kind === "skip" && "end" }, label));
}

/** @param {Box} from @param {Box} to */
function straightRoute(from, to) {
  const [x1, y1, x2, y2] = [from.x + from.width / 2, from.y + from.height, to.x + to.width / 2, to.y];
  const bend = y2 - BOX.rowGap;
  return { path: `M${x1} ${y1}V${bend}C${x1} ${y2 - 8} ${x2} ${bend + 2} ${x2} ${y2 - 6}V${y2}`, x: (x1 + x2) / 2 + 8, y: y2 - BOX.rowGap / 2 };
}

/** @param {Edge} edge @param {Box} from @param {Box} to @param {number} left @param {number} right */
function arcRoute(edge, from, to, left, right) {
  const direction = edge.kind === "skip" ? -1 : 1;
  /** @param {Box} box */
  const edgeOf = (box) => (direction > 0 ? box.x + box.width : box.x);
  const x = edge.lane ? (direction > 0 ? right : left) + direction * edge.lane * BOX.lane : edgeOf(from) + BOX.lane;
  // An arc from a box to itself keeps to one half of it, so a loop and a retry both fit.
  const [leave, arrive] = from !== to ? [23, 23] : edge.kind === "retry" ? [20, 6] : [41, 27];
  const [y1, y2] = [from.y + leave, to.y + arrive];
  const [dx, dy] = [7 * direction, 7 * Math.sign(y2 - y1)];
  return {
    path: `M${edgeOf(from)} ${y1}H${x - dx}Q${x} ${y1} ${x} ${y1 + dy}V${y2 - dy}Q${x} ${y2} ${x - dx} ${y2}H${edgeOf(to)}`,
    x: x + 6 * direction, y: (y1 + y2) / 2,
  };
}

/** @param {Vertex} vertex */
function describeVertex(vertex) {
  const usage = {};
  let time = 0;
  for (const span of vertex.executions) {
    addUsage(usage, span.total);
    time += span.duration;
  }
  const runCount = vertex.executions.length;
  const failures = (vertex.items.length > 0 ? vertex.items : vertex.executions).filter((span) => span.failed).length;
  const caption = joinSet([
    vertex.items.length > 0 ? `fan-out of ${formatCount(vertex.items.filter((span) => span.isItem).length)}` : vertex.role !== "node" && ROLES[vertex.role].name,
    runCount > 1 && `×${formatCount(runCount)}`, formatDuration(time), formatCost(usage),
  ]);
  return { caption, failures: failures > 0 ? ` · ${formatCount(failures)} failed` : "" };
}

const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/** @param {string} content @param {string} font */
function textWidth(content, font) {
  ruler.font = `${font} ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(content).width;
}

/** @param {App} app @param {Vertex} vertex @returns {Drawing} */
function drawVertex(app, vertex) {
  const inside = vertex.inner.size > 0 && drawGroup(app, vertex);
  const { caption, failures } = describeVertex(vertex);
  const label = shorten(vertex.label, 40);
  const content = Math.max(inside ? inside.width : 0, textWidth(label, "600 13px"), textWidth(caption + failures, "11.5px"));
  const width = Math.max(BOX.width, Math.ceil(content) + 2 * BOX.padding);
  const height = BOX.height + (inside ? inside.height + 4 + BOX.padding : 0);
  const sheets = vertex.items.length > 1 ? [2, 1] : [];
  const last = vertex.executions[vertex.executions.length - 1];
  const choose = () => app.select(maxBy(vertex.executions, (span) => span.duration) ?? last);

  const face = svg("g.vertex", {
    class: [`tone-${last.tone}`, inside && "group", vertex.executions.includes(app.selected) && "selected"],
    role: "button", tabindex: 0, onclick: choose,
    onkeydown: (event) => (event.key === "Enter" || event.key === " ") && choose(),
  },
    sheets.map((n) => svg("rect", { x: n * BOX.stack, y: n * BOX.stack, width, height, rx: 9 })),
    svg("rect.face", { width, height, rx: 9 }),
    svg("text", { x: width / 2, y: 19 }, label),
    svg("text.caption", { x: width / 2, y: 36 }, caption, svg("tspan.failures", null, failures)));
  vertexOfFace.set(face, vertex);
  return { width, height, element: svg("g", null, face, inside && moved(inside.element, (width - inside.width) / 2, BOX.height + 4)) };
}

/** @param {App} app */
export function markGraphSelection(app) {
  for (const face of byId("graph").querySelectorAll(".vertex")) {
    face.classList.toggle("selected", Boolean(vertexOfFace.get(face)?.executions.includes(app.selected)));
  }
}
