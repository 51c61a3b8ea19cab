// The executed graph, worked out from spans. A vertex is a node with all its
// executions. An edge says that one node started after another had finished.

/** @import { Run } from "./run.js" */
/** @import { Span } from "./span.js" */

/** @typedef {{root: Vertex, size: number, omitted: number}} Graph */
/** @typedef {{vertex: Vertex, step: Span}} Execution */

export class Vertex {
  /** @param {Span} span */
  constructor(span) {
    this.label = span.label;
    this.role = span.role;
    /** @type {Span[]} */
    this.executions = [];
    /**
     * A fan-out's instances, which share the one set of inner vertices.
     * @type {Span[]}
     */
    this.items = [];
    this.retries = 0;
    /**
     * Inner vertices by role and name, in the order they first ran.
     * @type {Map<string, Vertex>}
     */
    this.inner = new Map();
    /**
     * Edges to siblings: how many times each one followed this vertex.
     * @type {Map<Vertex, number>}
     */
    this.next = new Map();
  }
}

/** Past this many vertices a drawing says nothing, and the rest are left out. */
export const MAX_VERTICES = 300;

/**
 * Returns the run's own vertex, and how many spans did not fit.
 * @param {Run} run
 */
export function buildGraph(run) {
  const graph = { root: new Vertex(run.root), size: 0, omitted: 0 };
  graph.root.executions.push(run.root);
  addSteps(graph, graph.root, run.root);
  return graph;
}

/**
 * Lists the spans that are the steps of `span`. Other people's spans and mere
 * wrappers are looked through. Calls are steps only of an agent or a run; inside
 * a node they are its own business.
 * @param {Span} span
 */
function stepsOf(span) {
  const withCalls = span.role === "agent" || span.role === "invocation";
  const steps = [];
  for (let i = span.position + 1; i <= span.last; i++) {
    const inner = span.run.spans[i];
    if (inner.raw.wrapper || !(inner.isStructure || (inner.isCall && withCalls))) continue;
    steps.push(inner);
    i = inner.last;
  }
  return steps.sort((a, b) => a.start - b.start);
}

/** @param {Graph} graph @param {Vertex} group @param {Span} span */
function addSteps(graph, group, span) {
  const executions = [];
  for (const step of stepsOf(span)) {
    if (step.role === "instance") {
      group.items.push(step);
      if (step.raw.retry) group.retries++;
      addSteps(graph, group, step);
      continue;
    }
    const key = `${step.role} ${step.label}`;
    let vertex = group.inner.get(key);
    if (!vertex) {
      if (graph.size === MAX_VERTICES) {
        graph.omitted++;
        continue;
      }
      graph.size++;
      vertex = new Vertex(step);
      group.inner.set(key, vertex);
    }
    vertex.executions.push(step);
    executions.push({ vertex, step });
    if (!step.isCall) addSteps(graph, vertex, step);
  }
  if (span.role !== "parallel") addEdges(executions);
}

/**
 * Joins each execution to those it directly follows: the ones that had finished
 * when it started, and after which nothing else had both started and finished.
 * @param {Execution[]} executions
 */
function addEdges(executions) {
  const byEnd = executions.toSorted((a, b) => a.step.end - b.step.end);
  /** @type {Map<Vertex, number>} */
  const latest = new Map();
  const started = new Set();
  let finished = 0;
  for (const execution of executions) {
    for (; started.has(byEnd[finished]) && byEnd[finished].step.end <= execution.step.start; finished++) {
      const { vertex, step } = byEnd[finished];
      for (const [earlier, end] of latest) {
        if (end <= step.start) latest.delete(earlier);
      }
      latest.set(vertex, step.end);
    }
    started.add(execution);
    if (execution.step.raw.retry) {
      execution.vertex.retries++;
    } else {
      for (const earlier of latest.keys()) earlier.next.set(execution.vertex, (earlier.next.get(execution.vertex) ?? 0) + 1);
    }
  }
}
