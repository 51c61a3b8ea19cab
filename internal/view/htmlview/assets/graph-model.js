// The executed graph, worked out from spans. A vertex is a node with all its
// executions. An edge says that one node started after another had finished.
"use strict";

class Vertex {
  constructor(span) {
    this.label = span.label;
    this.role = span.role;
    this.executions = [];
    /** A fan-out's instances, which share the one set of inner vertices. */
    this.items = [];
    this.retries = 0;
    /** Inner vertices by role and name, in the order they first ran. */
    this.inner = new Map();
    /** Edges to siblings: how many times each one followed this vertex. */
    this.next = new Map();
  }
}

/** Past this many vertices a drawing says nothing, and the rest are left out. */
const MAX_VERTICES = 300;

/** Returns {root, omitted}: the run's own vertex, and how many spans did not fit. */
function buildGraph(run) {
  const graph = { root: new Vertex(run.root), size: 0, omitted: 0 };
  graph.root.executions.push(run.root);
  addSteps(graph, graph.root, run.root);
  return graph;
}

/**
 * Lists the spans that are the steps of `span`. Other people's spans and mere
 * wrappers are looked through. Calls are steps only of an agent or a run; inside
 * a node they are its own business.
 */
function stepsOf(span) {
  const withCalls = span.role === "agent" || span.role === "invocation";
  const steps = [];
  for (let i = span.position + 1; i <= span.last; i++) {
    const inner = spans[i];
    if (inner.isWrapper || !(inner.isStructure || (inner.isCall && withCalls))) continue;
    steps.push(inner);
    i = inner.last;
  }
  return steps.sort((a, b) => a.start - b.start);
}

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
    if (!group.inner.has(key)) {
      if (graph.size === MAX_VERTICES) {
        graph.omitted++;
        continue;
      }
      graph.size++;
      group.inner.set(key, new Vertex(step));
    }
    const vertex = group.inner.get(key);
    vertex.executions.push(step);
    executions.push({ vertex, step });
    if (!step.isCall) addSteps(graph, vertex, step);
  }
  if (span.role !== "parallel") addEdges(executions);
}

/**
 * Joins each execution to those it directly follows: the ones that had finished
 * when it started, and after which nothing else had both started and finished.
 */
function addEdges(executions) {
  const byEnd = executions.toSorted((a, b) => a.step.end - b.step.end);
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
