package otlpjson

import (
	"time"

	"github.com/go-faster/jx"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/log"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	logspb "go.opentelemetry.io/proto/otlp/logs/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// request reads an export request into set, and reports whether it is one. At the
// top level, the request may be wrapped as the query APIs of Jaeger and Tempo do.
func (d *decoder) request(set *traces.Set, top bool) bool {
	isOTLP, isEmpty := false, true
	for name := range d.fields {
		isEmpty = false
		switch string(name) {
		case "resourcespans", "batches": // The second is Tempo's name.
			isOTLP, d.signal = true, "spans"
			for range d.elements {
				d.resource(set)
			}
		case "resourcelogs":
			isOTLP, d.signal = true, "logs"
			for range d.elements {
				d.resource(set)
			}
		case "resourcemetrics", "resourceprofiles":
			isOTLP = true
			d.skip()
		case "result", "trace":
			if top && d.json.Next() == jx.Object {
				isOTLP = d.request(set, false) || isOTLP
			} else {
				d.skip()
			}
		default:
			d.skip()
		}
	}
	return isOTLP || isEmpty && top // An empty request encodes as {}.
}

// resource reads a ResourceSpans or a ResourceLogs.
func (d *decoder) resource(set *traces.Set) {
	var (
		attrs   traces.Attributes
		origins []*traces.Origin
	)
	for name := range d.fields {
		switch string(name) {
		case "resource":
			for name := range d.fields {
				if string(name) == "attributes" {
					attrs = d.attributes()
				} else {
					d.skip()
				}
			}
		case "scopespans", "instrumentationlibraryspans", "scopelogs", "instrumentationlibrarylogs":
			for range d.elements {
				origins = append(origins, d.scope(set))
			}
		case "spans":
			d.fail(`"spans" must be inside "scopeSpans"`)
		default:
			d.skip()
		}
	}
	for _, origin := range origins { // The resource may follow its spans.
		origin.Resource = attrs
	}
}

// scope reads a ScopeSpans or a ScopeLogs.
func (d *decoder) scope(set *traces.Set) *traces.Origin {
	origin := new(traces.Origin)
	for name := range d.fields {
		switch string(name) {
		case "scope", "instrumentationlibrary":
			for name := range d.fields {
				if string(name) == "name" {
					origin.Scope = d.string()
				} else {
					d.skip()
				}
			}
		case "spans":
			for range d.elements {
				set.Spans = append(set.Spans, d.span(origin))
			}
		case "logrecords":
			for range d.elements {
				set.Logs = append(set.Logs, d.logRecord(origin))
			}
		default:
			d.skip()
		}
	}
	return origin
}

func (d *decoder) span(origin *traces.Origin) *traces.Span {
	s := &traces.Span{Origin: origin}
	for name := range d.fields {
		switch string(name) {
		case "traceid":
			d.id(s.TraceID[:])
		case "spanid":
			d.id(s.SpanID[:])
		case "parentspanid":
			d.id(s.ParentID[:])
		case "flags":
			s.RemoteParent = isRemote(uint32(d.int()))
		case "name":
			s.Name = d.string()
		case "kind":
			s.Kind = trace.SpanKind(d.enum(tracepb.Span_SpanKind_value))
		case "starttimeunixnano":
			s.Start = d.time()
		case "endtimeunixnano":
			s.End = d.time()
		case "attributes":
			s.Attributes = d.attributes()
		case "status":
			s.Status = d.status()
		case "events":
			for range d.elements {
				s.Events = append(s.Events, d.event())
			}
		case "links":
			for range d.elements {
				s.Links = append(s.Links, d.link())
			}
		case "droppedattributescount", "droppedeventscount", "droppedlinkscount":
			s.Dropped += int(uint32(d.int()))
		default:
			d.skip()
		}
	}
	return s
}

func (d *decoder) status() (status sdktrace.Status) {
	for name := range d.fields {
		switch string(name) {
		case "code":
			status.Code = statusCodes[ptrace.StatusCode(d.enum(tracepb.Status_StatusCode_value))]
		case "message":
			status.Description = d.string()
		default:
			d.skip()
		}
	}
	return status
}

func (d *decoder) event() (e traces.Event) {
	for name := range d.fields {
		switch string(name) {
		case "name":
			e.Name = d.string()
		case "timeunixnano":
			e.Time = d.time()
		case "attributes":
			e.Attributes = d.attributes()
		default:
			d.skip()
		}
	}
	return e
}

func (d *decoder) link() (l traces.Link) {
	for name := range d.fields {
		switch string(name) {
		case "traceid":
			d.id(l.TraceID[:])
		case "spanid":
			d.id(l.SpanID[:])
		case "flags":
			l.Unsampled = isUnsampled(uint32(d.int()))
		case "attributes":
			l.Attributes = d.attributes()
		default:
			d.skip()
		}
	}
	return l
}

func (d *decoder) logRecord(origin *traces.Origin) *traces.Log {
	l := &traces.Log{Origin: origin}
	var observed time.Time
	for name := range d.fields {
		switch string(name) {
		case "traceid":
			d.id(l.TraceID[:])
		case "spanid":
			d.id(l.SpanID[:])
		case "timeunixnano":
			l.Time = d.time()
		case "observedtimeunixnano":
			observed = d.time()
		case "severitynumber":
			l.Severity = log.Severity(d.enum(logspb.SeverityNumber_value))
		case "severitytext":
			l.SeverityText = d.string()
		case "eventname":
			l.EventName = d.string()
		case "body":
			l.Body = d.value()
		case "attributes":
			l.Attributes = d.attributes()
		default:
			d.skip()
		}
	}
	if l.Time.IsZero() {
		l.Time = observed
	}
	return l
}
