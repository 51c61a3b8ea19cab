package tracefile

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// zipkinSpan is a span of Zipkin's v2 API.
type zipkinSpan struct {
	TraceID                       traceID
	ID, ParentID                  spanID
	Name, Kind                    string
	Timestamp, Duration           micros
	Shared                        bool
	LocalEndpoint, RemoteEndpoint struct{ ServiceName string }
	Tags                          object
	Annotations                   []struct {
		Timestamp micros
		Value     string
	}
	BinaryAnnotations json.RawMessage // only in v1
}

// zipkinHalf is a span that may share its id: Zipkin lets the server of a call reuse the
// id of the client's span.
type zipkinHalf struct {
	*traces.Span
	service  string
	isServer bool
}

func (f *file) readZipkin(record input.Record) error {
	var z zipkinSpan
	if err := record.Decode(&z); err != nil {
		return err
	}
	if z.BinaryAnnotations != nil {
		return record.Wrap(errors.New("the span is in Zipkin's v1 format; download it from /api/v2/trace"))
	}
	s := &traces.Span{
		Ref:      ref(z.TraceID, z.ID),
		ParentID: trace.SpanID(z.ParentID),
		Name:     z.Name,
		Kind:     kindNamed(z.Kind),
		Start:    z.Timestamp.time(),
	}
	if !s.Start.IsZero() { // Zipkin leaves out a duration of zero.
		s.End = (z.Timestamp + z.Duration).time()
	}
	var resource traces.Attributes
	addMissing(&resource, "service.name", z.LocalEndpoint.ServiceName)
	setTags(s, traces.Attributes(z.Tags), resource)
	addMissing(&s.Attributes, "peer.service", z.RemoteEndpoint.ServiceName)
	for _, a := range z.Annotations {
		e := zipkinEvent(a.Value)
		e.Time = a.Timestamp.time()
		s.Events = append(s.Events, e)
	}
	f.add(s)
	f.zipkin = append(f.zipkin, zipkinHalf{s, z.LocalEndpoint.ServiceName, z.Shared || s.Kind == trace.SpanKindServer})
	return nil
}

// zipkinEvent reads an annotation. OpenTelemetry's exporters write an event as its name and
// then its attributes in JSON: `name: {...}`, `"name":{...}` or, in the Collector, `name|{...}|0`.
func zipkinEvent(annotation string) traces.Event {
	start, end := strings.IndexByte(annotation, '{'), strings.LastIndexByte(annotation, '}')
	if 0 < start && start < end {
		if attrs := unquote(attribute.StringValue(annotation[start : end+1])); attrs.Type() == attribute.MAP {
			return traces.Event{Name: strings.Trim(annotation[:start], `":| `), Attributes: attrs.AsMap()}
		}
	}
	return traces.Event{Name: annotation}
}

// separateSharedSpans gives each server span that has its client's id an id of its own,
// and makes it the client's child. The spans of the server's service that name the shared
// id as their parent become the server's children.
func separateSharedSpans(halves []zipkinHalf) {
	clients := map[traces.Ref]bool{}
	for _, h := range halves {
		clients[h.Ref] = clients[h.Ref] || !h.isServer
	}
	type served struct {
		call    traces.Ref
		service string
	}
	servers := map[served]trace.SpanID{}
	var others []zipkinHalf
	for _, h := range halves {
		if !h.isServer || !clients[h.Ref] {
			others = append(others, h)
			continue
		}
		// One call may be served twice. The same file must give the same ids each time.
		id := trace.SpanID(hashOf(fmt.Sprint(h.SpanID, h.service, h.Start.UnixMicro())))
		servers[served{h.Ref, h.service}] = id
		h.ParentID, h.SpanID, h.RemoteParent = h.SpanID, id, true
	}
	for _, h := range others {
		if id, ok := servers[served{traces.Ref{TraceID: h.TraceID, SpanID: h.ParentID}, h.service}]; ok {
			h.ParentID = id
		}
	}
}

// hashOf returns bytes from which to make an id that stands for text.
func hashOf(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}
