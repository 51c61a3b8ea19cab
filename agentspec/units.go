package agentspec

import (
	"cmp"
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// defaultBranch is what Agent Spec calls the only way out of a node.
const defaultBranch = "next"

// spanTypeOf returns the type of a unit's span, or "" when it gets none.
func spanTypeOf(u *event.Unit) SpanType {
	switch u.Kind {
	case event.KindInvocation:
		if u.Invocation.Implicit {
			return ""
		}
		return FlowExecutionSpan
	case event.KindSubgraph, event.KindInstance, event.KindBranch:
		return FlowExecutionSpan
	case event.KindNode, event.KindFanOut, event.KindParallel:
		return NodeExecutionSpan
	case event.KindAgent:
		return cmp.Or(teamSpans[u.Type], AgentExecutionSpan)
	case event.KindLLM:
		return LlmGenerationSpan
	case event.KindTool, event.KindRetrieval:
		return ToolExecutionSpan
	default:
		return ""
	}
}

var teamSpans = map[string]SpanType{event.AgentSwarm: SwarmExecutionSpan, event.AgentManagerWorkers: ManagerWorkersExecutionSpan}

// parentOf returns the nearest Agent Spec span around u or, for the first span
// of an invocation, the span that the invocation was started in.
func parentOf(u *event.Unit) trace.SpanContext {
	for above := u.Parent; above != nil; above = above.Parent {
		if spanTypeOf(above) != "" {
			return above.SpanContext.WithSpanID(above.ID)
		}
	}
	return u.Invocation.Outer
}

func (t *Trace) started(ctx context.Context, u *event.Unit) error {
	typ := spanTypeOf(u)
	if typ == "" {
		return nil
	}
	shape := spanShapes[typ]
	component := componentOf(u, shape.component)
	s := &openSpan{unit: u, latest: u.Start, branch: defaultBranch, Span: Span{
		Type: typ, Name: cmp.Or(u.Name, component.Name), Component: component,
		ID: u.ID, ParentID: parentOf(u).SpanID(), TraceID: u.SpanContext.TraceID(),
		Start: u.Start, Metadata: placeMetadata(u, u.Metadata),
	}}
	first := Event{Type: shape.start, Component: component, Sensitive: t.sensitiveBuilder(ctx).given(u)}
	if u.Kind.IsCall() {
		// A tool answers under the id that the model gave its request.
		s.requestID = cmp.Or(u.Request.ToolCallID, u.ID.String())
		first.RequestID, first.Params = s.requestID, u.Request.Params
		s.ask(shape.start, s.requestID)
		for _, offered := range u.Request.Tools {
			first.Tools = append(first.Tools, toolComponent(offered))
		}
	}
	t.open.Store(u, s)
	return errors.Join(
		t.each(func(p processor) error { return p.OnStart(ctx, s.view(p)) }),
		t.add(ctx, s, u.Start, first),
		t.resumed(ctx, s),
	)
}

func (t *Trace) completed(ctx context.Context, e event.Event) error {
	s, r := t.nearest(e.Unit), e.Result
	if s == nil || s.unit != e.Unit {
		return nil
	}
	t.open.Delete(e.Unit)
	if s.Type == LlmGenerationSpan {
		s.Component = modelComponent(r.Request)
	}

	var last error
	switch {
	case r.Failure != nil:
		last = t.add(ctx, s, e.Time, exception(r.Failure))
	case r.Pause != nil:
		last = t.paused(ctx, s, e)
	case r.Outcome != event.Unfinished:
		last = t.add(ctx, s, e.Time, s.endEvent(r, t.sensitiveBuilder(ctx)))
	}

	s.End, s.Metadata = s.advance(e.Time), endMetadata(e.Unit, r)
	if dropped := s.added - len(s.Events); dropped > 0 {
		s.Metadata = append(s.Metadata, attribute.Int("dropped_events", dropped))
	}
	return errors.Join(last, t.each(func(p processor) error { return p.OnEnd(ctx, s.view(p)) }))
}

func (s *openSpan) endEvent(r *event.Result, builder sensitiveBuilder) Event {
	e := Event{Type: spanShapes[s.Type].end, Component: s.Component, RequestID: s.requestID, Sensitive: builder.returned(s.unit, r)}
	switch s.Type {
	case FlowExecutionSpan, NodeExecutionSpan:
		e.BranchSelected = s.branch
	case LlmGenerationSpan:
		e.CompletionID, e.InputTokens, e.OutputTokens = r.Response.ID, r.Response.Usage.Input, r.Response.Usage.Output
	}
	return e
}

func exception(f *event.Failure) Event {
	return Event{
		Type: ExceptionRaised, ExceptionType: f.Type,
		Metadata:  []attribute.KeyValue{attribute.String("category", string(f.Category))},
		Sensitive: &Sensitive{Text: f.Message, Stacktrace: f.Stack},
	}
}

func (t *Trace) noted(ctx context.Context, e event.Event) error {
	s := t.nearest(e.Unit)
	switch note := e.Note.(type) {
	case event.Chunk:
		if typ := chunkEvents[spanTypeOf(e.Unit)]; typ != "" && s != nil {
			chunk := Event{Type: typ, Component: s.Component, RequestID: s.requestID, Sensitive: t.sensitiveBuilder(ctx).chunk(ctx, note)}
			return t.add(ctx, s, e.Time, chunk)
		}
	case branchNote:
		if s != nil {
			s.branch = string(note)
		}
	case eventNote:
		return t.addByHand(ctx, s, e.Time, note.Event)
	}
	return nil
}

var chunkEvents = map[SpanType]EventType{LlmGenerationSpan: LlmGenerationChunkReceived, ToolExecutionSpan: ToolExecutionStreamingChunkReceived}
