package openwop

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// This file holds the payload of each event that the units themselves imply.

func (s *stream) runStarted(ctx context.Context, p *progress, e event.Event) error {
	if s == nil {
		return nil
	}
	u := e.Unit
	// The envelope has no field for the trace, and takes no extra ones.
	origin := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(trace.ContextWithSpanContext(ctx, u.SpanContext), origin)
	payload := fields{"workflowId": workflowID(u), "metadata": origin}.with(s.state("inputs", u.Input))
	if tenant := u.Invocation.TenantID; tenant != "" {
		payload["owner"] = fields{"tenant": tenant}
	}
	return s.append(ctx, p, e.Time, entry{typ: "run.started", payload: payload})
}

func (s *stream) runResumed(ctx context.Context, p *progress, e event.Event) error {
	pause := e.Unit.Invocation.Resumes
	node := pathID(pause.Namespace)
	errs := []error{
		s.append(ctx, p, e.Time, entry{"interrupt.resolved", node, fields{
			"nodeId": node, "interruptId": interruptID(pause), "kind": interruptKind(pause), "resolution": resolutionIn(ctx),
		}}),
		s.append(ctx, p, e.Time, entry{typ: "run.resumed", payload: fields{}}),
	}
	if node != "" {
		errs = append(errs, s.append(ctx, p, e.Time, entry{"node.resumed", node, fields{"nodeId": node, "interruptId": interruptID(pause)}}))
	}
	return errors.Join(errs...)
}

func (s *stream) unitStarted(ctx context.Context, p *progress, e event.Event) error {
	u := e.Unit
	if s == nil || len(u.Namespace) == 0 {
		return nil
	}
	var retried error
	if isRetried(u) {
		payload := fields{"attempt": u.Attempt}
		if isAttempt(u) && p.parent.failure != nil {
			payload["lastError"] = errorObject(p.parent.failure)
		}
		retried = s.appendAtNode(ctx, p, e, "node.retried", payload)
	}
	if !isNode(u) || isAttempt(u) {
		return retried
	}
	return errors.Join(retried, s.appendAtNode(ctx, p, e, "node.started", fields{"typeId": nodeType(u), "attempt": u.Attempt}))
}

// unitEnded is called once all that is below the unit has ended too. That puts
// provider.usage before its node's end, and a run's terminal event last.
func (s *stream) unitEnded(ctx context.Context, p *progress, e event.Event) error {
	switch u := e.Unit; {
	case s == nil:
		return nil
	case u.Kind == event.KindInvocation:
		typ, payload := s.runEnd(p, e)
		return s.append(ctx, p, e.Time, entry{typ: typ, payload: payload})
	case isNode(u) && !isAttempt(u):
		typ, payload := s.nodeEnd(p, e)
		return s.appendAtNode(ctx, p, e, typ, payload)
	default:
		return nil
	}
}

func (s *stream) runEnd(p *progress, e event.Event) (typ string, payload fields) {
	r, payload := e.Result, fields{"durationMs": duration(e).Milliseconds()}
	if r.Shed > 0 {
		payload["shedUnits"] = r.Shed
	}
	switch r.Outcome {
	case event.OK:
		return "run.completed", payload.with(s.state("outputs", r.Output))
	case event.Failed:
		if node := p.origin(r.Failure); node != "" {
			payload["failedNodeId"] = node
		}
		return "run.failed", payload.with(fields{"error": errorObject(r.Failure)})
	case event.Suspended:
		return "run.paused", payload.with(fields{"reason": interruptKind(r.Pause)})
	default:
		return "run.cancelled", payload.with(fields{"reason": r.Outcome.String()})
	}
}

func (s *stream) nodeEnd(p *progress, e event.Event) (typ string, payload fields) {
	switch r := e.Result; r.Outcome {
	case event.OK:
		return "node.completed", fields{"durationMs": duration(e).Milliseconds()}.with(s.state("outputs", cmp.Or(r.Output, p.output)))
	case event.Failed:
		return "node.failed", fields{"error": errorObject(r.Failure), "attempts": p.facts.lastAttempt.Or(e.Unit.Attempt) + 1}
	case event.Suspended:
		return "node.suspended", fields{"interruptId": interruptID(r.Pause), "kind": interruptKind(r.Pause)}
	default:
		return "node.cancelled", fields{"reason": r.Outcome.String()}
	}
}

func (s *stream) providerUsage(ctx context.Context, p *progress, e event.Event) error {
	input, output, ok := billed(e)
	if s == nil || !ok {
		return nil
	}
	r := e.Result
	payload := fields{
		"provider":    provider(e.Unit, r),
		"model":       redact.Credentials(cmp.Or(r.Response.Model, r.Request.Model, "unknown")),
		"inputTokens": input, "outputTokens": output,
		"traceId": e.Unit.SpanContext.TraceID().String(),
	}
	usage := r.Response.Usage
	for name, tokens := range map[string]count{"totalTokens": totalTokens(usage), "cacheReadTokens": usage.CacheRead, "cacheWriteTokens": usage.CacheWrite} {
		if n, ok := tokens.Get(); ok {
			payload[name] = n
		}
	}
	if p.idempotentHit {
		payload["cacheHit"] = true
	} else if r.Cost != nil {
		payload["costEstimateUsd"], payload["currency"] = r.Cost.Total, "USD"
	}
	return s.appendAtNode(ctx, p, e, "provider.usage", payload)
}

func (s *stream) capBreached(ctx context.Context, p *progress, e event.Event, limit *CapabilityLimitError) error {
	return s.appendAtNode(ctx, p, e, "cap.breached", fields{"kind": limit.Kind, "limit": limit.Limit, "observed": limit.Observed})
}

// appendAtNode names the unit's node, if it is in one, in envelope and payload.
func (s *stream) appendAtNode(ctx context.Context, p *progress, e event.Event, typ string, payload fields) error {
	node := nodeID(e.Unit)
	if node != "" {
		payload["nodeId"] = node
	}
	// The schemas of provider.usage and the envelope events allow no further member.
	if strings.HasPrefix(typ, "node.") || typ == "cap.breached" {
		payload = payload.with(instanceOf(e.Unit))
	}
	return s.append(ctx, p, e.Time, entry{typ, node, payload})
}

// state returns captured state as a payload's member. The schema wants an
// object, so any other value, and the start of one that is too long, is wrapped.
func (s *stream) state(name, encoded string) fields {
	switch limit := s.out.Settings.PayloadLimit; {
	case encoded == "":
		return nil
	case len(encoded) > limit:
		return fields{name: fields{"truncated": truncate.String(encoded, limit)}}
	case strings.HasPrefix(encoded, "{"):
		return fields{name: json.RawMessage(encoded)}
	default:
		return fields{name: fields{"value": json.RawMessage(encoded)}}
	}
}

func errorObject(f *event.Failure) fields {
	return fields{"code": f.Category, "message": cmp.Or(f.Message, string(f.Category)), "retryable": f.Category.IsTransient()}
}
