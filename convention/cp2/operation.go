package cp2

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
)

// Operation is a span of the specification that no graph unit stands for. It is
// a pointer to one of this package's structs.
//
// The struct is read again when the span ends, so set what the work finds out
// before then. A status or result left empty follows from the error given to
// [Span.End]. Any other required attribute left empty reads "unknown".
type Operation interface {
	describe(state) description
}

// operations lists one of each, for the convention's table.
var operations = []Operation{
	new(GatewayRequest), new(RateLimit),
	new(Decide), new(PolicyLoad), new(PolicyEvaluate), new(ProviderSelect),
	new(ExtensionInvoke), new(RegistryLookup), new(Extension),
	new(PublishAssignment), new(ProcessResult), new(ProcessAck), new(EmitUsage),
	new(ProcessResponse), new(PublishResult), new(PublishAck),
}

// state is what the tracer knows of an operation beside its fields.
type state struct {
	assignment string
	elapsed    time.Duration
	failed     bool
	timedOut   bool
}

// status returns the caller's word if there is one, and otherwise ok or "error".
func (s state) status(given, ok string) string {
	if s.failed {
		return cmp.Or(given, "error")
	}
	return cmp.Or(given, ok)
}

// statusOrTimeout is status for the attributes that know "timeout".
func (s state) statusOrTimeout(given string) string {
	if s.timedOut {
		return cmp.Or(given, "timeout")
	}
	return s.status(given, "success")
}

func (s state) duration() field {
	return optionalInt("duration_ms", event.Some(s.elapsed.Milliseconds()))
}

func (s state) milliseconds(key attribute.Key) field {
	return optionalFloat(key, event.Some(float64(s.elapsed)/float64(time.Millisecond)))
}

// description is an operation's span. It is both what is emitted and, taken from
// a zero operation, what is declared.
type description struct {
	// name may hold "{}" for subject.
	name, subject string
	kind          trace.SpanKind
	parents       []string
	fields        []field
}

func (d description) spanName() string { return strings.Replace(d.name, "{}", d.subject, 1) }

func (d description) component() string {
	component, _, _ := strings.Cut(d.name, ".")
	return component
}

// errorCode is the error.code of an error that has no category, such as
// POLICY_LOAD_ERROR for router.policy.load.
func (d description) errorCode() string {
	_, operation, _ := strings.Cut(strings.Replace(d.name, "{}", d.component(), 1), ".")
	return strings.ToUpper(strings.ReplaceAll(operation, ".", "_")) + "_ERROR"
}

// field is an attribute with its value.
type field struct {
	attribute.KeyValue
	required, absent bool
}

func required(key attribute.Key, value string) field {
	return field{KeyValue: key.String(cmp.Or(content.Label(value), unknown)), required: true}
}

func optional(key attribute.Key, value string) field {
	return field{KeyValue: key.String(content.Label(value)), absent: value == ""}
}

func optionalInt(key attribute.Key, value event.Optional[int64]) field {
	return field{KeyValue: key.Int64(value.Or(0)), absent: !value.IsSet()}
}

func optionalFloat(key attribute.Key, value event.Optional[float64]) field {
	return field{KeyValue: key.Float64(value.Or(0)), absent: !value.IsSet()}
}

func operationSpans() []convention.SpanType {
	spans := make([]convention.SpanType, len(operations))
	for i, op := range operations {
		d := op.describe(state{})
		var own []attr
		for _, f := range d.fields {
			own = append(own, attr{Key: f.Key, Type: f.Value.Type(), Required: f.required})
		}
		spans[i] = convention.SpanType{
			ID: d.name, Name: d.name, Kind: d.kind, Parents: d.parents,
			Attrs: slices.Concat(own, declared(errorAttrs)),
		}
	}
	return spans
}

// declared returns attrs without the functions that read them from a unit.
func declared(attrs []attr) []attr {
	out := make([]attr, len(attrs))
	for i, a := range attrs {
		out[i] = attr{Key: a.Key, Type: a.Type, Required: a.Required}
	}
	return out
}
