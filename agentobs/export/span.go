package export

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/version"
	"github.com/otelgraph/otelgraph/truncate"
)

// span is a finished span under construction.
type span struct {
	spandata.Fields
	origin *spandata.Origin
}

var spanKinds = map[payload.SpanKind]trace.SpanKind{
	payload.KindClient: trace.SpanKindClient, payload.KindServer: trace.SpanKindServer,
	payload.KindConsumer: trace.SpanKindConsumer, payload.KindProducer: trace.SpanKindProducer,
}

// spanOf maps an event. One whose payload is not what its type promises is
// mapped like any other event, so that it still arrives.
func spanOf(e agentobs.Event) *span {
	s, env := new(span), e.Envelope()
	s.describe(env)
	switch env.Type {
	case agentobs.TypeSpanCompleted, agentobs.TypeSpanFailed:
		if p, ok := decoded[payload.Span](e); ok {
			return s.fromSpan(p)
		}
	case agentobs.TypeAgentStep:
		if p, ok := decoded[payload.Step](e); ok {
			return s.fromStep(p)
		}
	case agentobs.TypeAgentCompleted:
		if p, ok := decoded[payload.Run](e); ok {
			return s.fromRun(p, env.ParentSpanID)
		}
	}
	// Ids derived from the event's are the same each time a log is exported.
	sum := sha256.Sum256([]byte(env.ID))
	s.identify(cmp.Or(env.TraceID, trace.TraceID(sum[:16]).String()), trace.SpanID(sum[16:24]).String(), env.SpanID)
	s.Name, s.Start, s.End = string(env.Type), env.Time, env.Time
	s.text("agentobs.payload", truncate.String(e.PayloadJSON(), truncate.DefaultLimit))
	return s
}

func decoded[P interface{ Validate() error }](e agentobs.Event) (p P, ok bool) {
	ok = e.DecodePayload(&p) == nil && p.Validate() == nil
	return p, ok
}

func (s *span) describe(env agentobs.Envelope) {
	name, release, _ := strings.Cut(env.Source, "@")
	service := []attribute.KeyValue{attribute.String("service.name", name), attribute.String("service.version", release)}
	if stage := env.Tags["env"]; stage != "" {
		// The RFC asks for it on the span; backends look for it on the resource.
		deployment := attribute.String("deployment.environment.name", stage)
		service, s.Attributes = append(service, deployment), append(s.Attributes, deployment)
	}
	s.Kind = trace.SpanKindInternal
	scope := instrumentation.Scope{Name: version.Module + "/agentobs", Version: version.String()}
	s.origin = spandata.NewOrigin(resource.NewSchemaless(service...), scope)
	s.text("agentobs.event_id", env.ID)
	s.text("agentobs.event_type", string(env.Type))
	s.text("agentobs.org_id", env.OrgID)
	s.text("agentobs.team_id", env.TeamID)
	s.text("user.id", env.ActorID)
	s.text("session.id", env.SessionID)
	for _, key := range slices.Sorted(maps.Keys(env.Tags)) {
		s.text("agentobs.tag."+key, env.Tags[key])
	}
}

func (s *span) fromSpan(p payload.Span) *span {
	s.Name, s.Kind = p.Name, cmp.Or(spanKinds[p.Kind], trace.SpanKindInternal)
	s.identify(p.TraceID, p.SpanID, p.ParentSpanID)
	s.work(p.AgentRunID, p.Operation, p.Timing, p.Status, p.Error)
	s.text("error.type", p.ErrorType)
	if m := p.Model; m != nil {
		s.text("gen_ai.system", cmp.Or(m.CustomSystemName, string(m.System)))
		s.text("gen_ai.request.model", m.Name)
		s.text("gen_ai.response.model", m.ResponseModel)
	}
	s.spent("gen_ai.usage.", "agentobs.cost_usd", p.TokenUsage, p.Cost)
	if p.FinishReason != "" {
		s.Attributes = append(s.Attributes, attribute.StringSlice("gen_ai.response.finish_reasons", []string{p.FinishReason}))
	}
	for _, key := range slices.Sorted(maps.Keys(p.Attributes)) {
		if !slices.ContainsFunc(s.Attributes, func(kv attribute.KeyValue) bool { return string(kv.Key) == key }) {
			s.scalar(key, p.Attributes[key])
		}
	}
	return s
}

func (s *span) fromStep(p payload.Step) *span {
	s.Name = fmt.Sprint("step ", p.Index)
	s.identify(p.TraceID, p.SpanID, p.ParentSpanID)
	s.work(p.AgentRunID, p.Operation, p.Timing, p.Status, p.Error)
	s.text("error.type", p.ErrorType)
	s.spent("agentobs.total.", "agentobs.total.cost_usd", p.TokenUsage, p.Cost)
	return s
}

func (s *span) fromRun(p payload.Run, parent string) *span {
	s.Name = string(payload.OpInvokeAgent) + " " + p.AgentName
	s.identify(p.TraceID, p.RootSpanID, parent)
	s.work(p.AgentRunID, payload.OpInvokeAgent, p.Timing, p.Status, p.TerminationReason)
	s.text("gen_ai.agent.name", p.AgentName)
	s.spent("agentobs.total.", "agentobs.total.cost_usd", &p.TokenUsage, &p.Cost)
	return s
}

func (s *span) identify(traceID, spanID, parentID string) {
	s.Context = spanContext(traceID, spanID)
	if parent := spanContext(traceID, parentID); parent.IsValid() {
		s.Parent = parent
	}
}

func (s *span) work(run string, op payload.Operation, t payload.Timing, status payload.Status, failure string) {
	s.text("agentobs.agent_run_id", run)
	s.text("gen_ai.operation.name", string(op))
	s.Start, s.End = time.Unix(0, t.StartUnixNano), time.Unix(0, t.EndUnixNano)
	if s.Status.Code = codes.Ok; status != payload.StatusOK {
		s.Status.Code, s.Status.Description = codes.Error, cmp.Or(failure, string(status))
	}
}

func (s *span) spent(tokenPrefix, costKey string, usage *payload.TokenUsage, cost *payload.Cost) {
	if usage != nil {
		s.Attributes = append(s.Attributes, attribute.Int64(tokenPrefix+"input_tokens", usage.Input), attribute.Int64(tokenPrefix+"output_tokens", usage.Output))
	}
	if cost != nil {
		s.Attributes = append(s.Attributes, attribute.Float64(costKey, cost.Total))
	}
}

func (s *span) text(key, value string) {
	if value != "" {
		s.Attributes = append(s.Attributes, attribute.String(key, value))
	}
}

func (s *span) scalar(key string, value any) {
	switch v := value.(type) {
	case string:
		s.Attributes = append(s.Attributes, attribute.String(key, v))
	case bool:
		s.Attributes = append(s.Attributes, attribute.Bool(key, v))
	case json.Number:
		if n, err := v.Int64(); err == nil {
			s.Attributes = append(s.Attributes, attribute.Int64(key, n))
		} else if f, err := v.Float64(); err == nil {
			s.Attributes = append(s.Attributes, attribute.Float64(key, f))
		}
	}
}
