package tracefile

import (
	"cmp"
	"encoding/json"
	"errors"

	"github.com/go-faster/jx"
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// mlflowTrace is a trace of MLflow.
type mlflowTrace struct {
	// Trace.to_json() writes these two.
	Info *mlflowInfo `json:"info"`
	Data struct {
		Spans []json.RawMessage `json:"spans"`
	} `json:"data"`

	// The REST API returns these two.
	TraceInfo *mlflowInfo       `json:"trace_info"`
	Spans     []json.RawMessage `json:"spans"`
}

type mlflowInfo struct {
	Metadata    object             `json:"trace_metadata"`
	OldMetadata object             `json:"request_metadata"`
	Assessments []mlflowAssessment `json:"assessments"`
}

type mlflowAssessment struct {
	ID        string  `json:"assessment_id"`
	Name      string  `json:"assessment_name"`
	SpanID    spanID  `json:"span_id"`
	Created   instant `json:"create_time"`
	Rationale string  `json:"rationale"`
	// Valid is false once another assessment has overridden this one.
	Valid  *bool `json:"valid"`
	Source struct {
		Type string `json:"source_type"`
	} `json:"source"`
	// Feedback is nil for an expectation, which is a wanted answer and not a score.
	Feedback *struct {
		Value value `json:"value"`
	} `json:"feedback"`
}

var mlflowSources = map[string]string{"CODE": "code", "HUMAN": "human", "LLM_JUDGE": "model", "AI_JUDGE": "model"}

func (f *file) readMLflow(record input.Record) error {
	var t mlflowTrace
	if err := record.Decode(&t); err != nil {
		return err
	}
	info := cmp.Or(t.Info, t.TraceInfo, new(mlflowInfo))
	metadata := traces.Attributes(append(info.Metadata, info.OldMetadata...))
	var last *traces.Span
	for _, data := range append(t.Data.Spans, t.Spans...) {
		s, err := mlflowSpan(input.Record{Data: data, Name: record.Name, Line: record.Line})
		if err != nil {
			return err
		}
		if last == nil || !s.ParentID.IsValid() {
			addMissing(&s.Attributes, "session.id", metadata.Text("mlflow.trace.session"))
			addMissing(&s.Attributes, "user.id", metadata.Text("mlflow.trace.user"))
		}
		f.add(s)
		last = s
	}
	if last == nil {
		f.warn(record.Wrap(errors.New("the MLflow trace was saved without its spans")))
		return nil
	}
	for _, a := range info.Assessments {
		if a.Feedback != nil && (a.Valid == nil || *a.Valid) {
			f.addScore(score{
				of: ref(traceID(last.TraceID), a.SpanID), at: a.Created.Time, id: a.ID, name: a.Name,
				value: a.Feedback.Value.Value, explanation: a.Rationale, source: mlflowSources[a.Source.Type],
			})
		}
	}
	return nil
}

// mlflowSpan reads a span of OTLP JSON, as the REST API has it, or one whose attributes are
// an object in which every value is JSON inside a string.
func mlflowSpan(record input.Record) (*traces.Span, error) {
	if membersOf(record.Data)["attributes"].Type() != jx.Object {
		s, err := otlpjson.DecodeSpan(record.Data)
		if err != nil {
			return nil, record.Wrap(err)
		}
		return s, nil
	}
	var p pythonSpan
	if err := record.Decode(&p); err != nil {
		return nil, err
	}
	for i, kv := range p.Attributes {
		// A structure stays as text, which keeps the order of its members.
		if v := unquote(kv.Value); v.Type() != attribute.MAP && v.Type() != attribute.SLICE {
			p.Attributes[i].Value = v
		}
	}
	return p.span(), nil
}
