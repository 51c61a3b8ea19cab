package tracefile

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// langfuseTrace is a trace of Langfuse's API, or a download from its UI. An older download
// also has the whole trace in Trace, and so lists each observation twice.
type langfuseTrace struct {
	ID, SessionID, UserID string
	Observations          []langfuseObservation
	Scores                []langfuseScore
	Trace                 *langfuseTrace
}

// langfuseObservation is Langfuse's span. The UI and the API have different names for some facts.
type langfuseObservation struct {
	ID, TraceID, ParentObservationID string
	Name, Type, Level, StatusMessage string
	SessionID, UserID                string
	StartTime, EndTime               instant
	Model, ProvidedModelName         string
	Input, Output, ModelParameters   jsonText
	Metadata                         value

	UsageDetails, CostDetails jsonText
	// These count cached and reasoning tokens too, which UsageDetails lists apart.
	InputUsage, OutputUsage        count
	PromptTokens, CompletionTokens count
	TotalCost, CalculatedTotalCost value

	// isReference is set when the list has only the observation's id.
	isReference bool
}

func (o *langfuseObservation) UnmarshalJSON(data []byte) error {
	if o.isReference = data[0] == '"'; o.isReference {
		return json.Unmarshal(data, &o.ID)
	}
	type members langfuseObservation // without this method
	return json.Unmarshal(data, (*members)(o))
}

type langfuseScore struct {
	ID, TraceID, ObservationID         string
	Name, StringValue, Comment, Source string
	DataType                           string
	Value                              value
	Timestamp                          instant
}

// UnmarshalJSON passes over a score of which the list has only the id.
func (s *langfuseScore) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return nil
	}
	type members langfuseScore // without this method
	return json.Unmarshal(data, (*members)(s))
}

var langfuseSources = map[string]string{"API": "code", "ANNOTATION": "human", "EVAL": "model"}

// jsonText is a string's content, or the JSON of any other value. It is empty for null and {}.
type jsonText string

func (t *jsonText) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(t))
	}
	if text := string(data); text != "null" && text != "{}" {
		*t = jsonText(text)
	}
	return nil
}

func (f *file) readLangfuse(record input.Record) error {
	var download langfuseTrace
	if err := record.Decode(&download); err != nil {
		return err
	}
	t := cmp.Or(download.Trace, &download)
	observations, scores := download.Observations, download.Scores
	if download.Trace != nil {
		observations, scores = slices.Concat(observations, t.Observations), slices.Concat(scores, t.Scores)
	}
	// The second listing repeats the first. Twins within the first are left for the viewer to report.
	listed, lacking := map[string]bool{}, false
	for i, o := range observations {
		switch {
		case listed[o.ID] && i >= len(download.Observations):
		case o.isReference:
			lacking = true
		default:
			listed[o.ID] = true
			o.TraceID = cmp.Or(o.TraceID, t.ID)
			o.SessionID, o.UserID = cmp.Or(o.SessionID, t.SessionID), cmp.Or(o.UserID, t.UserID)
			f.add(o.span())
		}
	}
	if lacking {
		f.warn(record.Wrap(errors.New("the Langfuse trace has only the ids of its observations; they are left out")))
	}
	for _, s := range scores {
		if s.Name != "" {
			f.addScore(s.score(t.ID))
		}
	}
	return nil
}

func (f *file) readLangfuseObservation(record input.Record) error {
	var o langfuseObservation
	if err := record.Decode(&o); err != nil {
		return err
	}
	f.add(o.span())
	return nil
}

func (o *langfuseObservation) span() *traces.Span {
	// Langfuse keeps in the metadata what it did not map of a span that came as OTLP.
	metadata := membersIn(o.Metadata.Value)
	s := &traces.Span{
		Ref:        langfuseRef(o.TraceID, o.ID),
		ParentID:   langfuseRef(o.TraceID, o.ParentObservationID).SpanID,
		Name:       o.Name,
		Start:      o.StartTime.Time,
		End:        o.EndTime.Time,
		Status:     statusNamed(o.Level, o.StatusMessage),
		Attributes: membersIn(take(&metadata, "attributes")),
		Origin: &traces.Origin{
			Resource: membersIn(take(&metadata, "resourceAttributes")),
			Scope:    membersIn(take(&metadata, "scope")).Text("name"),
		},
	}
	if o.Type == "EVENT" && s.End.IsZero() {
		s.End = s.Start
	}
	const prefix = "langfuse.observation."
	a := &s.Attributes
	if o.ID != s.SpanID.String() {
		addMissing(a, prefix+"id", o.ID)
	}
	addMissing(a, prefix+"type", strings.ToLower(o.Type))
	addMissing(a, prefix+"model.name", cmp.Or(o.Model, o.ProvidedModelName))
	addMissing(a, prefix+"model.parameters", string(o.ModelParameters))
	addMissing(a, prefix+"input", string(o.Input))
	addMissing(a, prefix+"output", string(o.Output))
	addMissing(a, prefix+"usage_details", string(o.UsageDetails))
	addMissing(a, prefix+"cost_details", string(o.CostDetails))
	addMissing(a, "session.id", o.SessionID)
	addMissing(a, "user.id", o.UserID)
	if len(metadata) > 0 {
		*a = append(*a, attribute.KeyValue{Key: prefix + "metadata", Value: attribute.MapValue(metadata...)})
	}
	*a = append(*a, o.usage()...)
	return s
}

// usage leaves out zeros, which Langfuse writes for what it does not know.
func (o *langfuseObservation) usage() (attrs traces.Attributes) {
	in, out := int64(cmp.Or(o.InputUsage, o.PromptTokens)), int64(cmp.Or(o.OutputUsage, o.CompletionTokens))
	if in > 0 || out > 0 {
		attrs = append(attrs, attribute.Int64("gen_ai.usage.input_tokens", in), attribute.Int64("gen_ai.usage.output_tokens", out))
	}
	cost := traces.Attributes{{Key: "gen_ai.usage.cost", Value: cmp.Or(o.TotalCost, o.CalculatedTotalCost).Value}}
	if usd := cost.Float(cost[0].Key).Or(0); usd > 0 {
		attrs = append(attrs, cost[0].Key.Float64(usd))
	}
	return attrs
}

func (s *langfuseScore) score(traceID string) score {
	out := score{
		of: langfuseRef(cmp.Or(s.TraceID, traceID), s.ObservationID), at: s.Timestamp.Time, id: s.ID, name: s.Name,
		label: s.StringValue, explanation: s.Comment, source: langfuseSources[s.Source],
	}
	if s.DataType != "CATEGORICAL" || s.StringValue == "" { // A category's number is only its index.
		out.value = s.Value.Value
	}
	return out
}

// langfuseRef turns Langfuse's ids, which are any text, into OpenTelemetry's.
func langfuseRef(traceText, spanText string) traces.Ref {
	return traces.Ref{
		TraceID: trace.TraceID(idFor(traceText, len(trace.TraceID{}))),
		SpanID:  trace.SpanID(idFor(spanText, len(trace.SpanID{}))),
	}
}

// idFor keeps an id that is hex or a UUID of the right size, and hashes any other.
func idFor(text string, size int) []byte {
	if text == "" {
		return make([]byte, size)
	}
	if id, err := hex.DecodeString(strings.ReplaceAll(text, "-", "")); err == nil && len(id) == size {
		return id
	}
	return hashOf(text)
}
