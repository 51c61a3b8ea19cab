package tracefile

import (
	"cmp"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// arraySuffixes end the names of the attributes that are known to be arrays. Any other
// tag that looks like an array may be a string of the user's.
var arraySuffixes = [...]string{".finish_reasons", ".stop_sequences", ".encoding_formats", ".namespace", ".tags"}

// setTags gives s the tags of a Jaeger or Zipkin span. Those formats have no field for
// a status or an instrumentation scope, and no arrays, so OpenTelemetry's exporters put
// them in tags. setTags puts them back.
func setTags(s *traces.Span, tags, resource traces.Attributes) {
	text := func(key attribute.Key) string { return take(&tags, key).String() }
	s.Origin = &traces.Origin{Resource: resource, Scope: cmp.Or(text("otel.scope.name"), text("otel.library.name"))}
	s.Kind = cmp.Or(s.Kind, kindNamed(text("span.kind")))
	s.Status = statusNamed(text("otel.status_code"), text("otel.status_description"))
	// Jaeger's error tag is a boolean. Zipkin's is the message, which may be empty.
	if hasError, message := tags.Has("error"), text("error"); hasError && message != "false" {
		s.Status.Code = codes.Error
		if message != "true" {
			s.Status.Description = cmp.Or(s.Status.Description, message)
		}
	}
	for i, kv := range tags {
		for _, suffix := range arraySuffixes {
			if strings.HasSuffix(string(kv.Key), suffix) && strings.HasPrefix(kv.Value.String(), "[") {
				tags[i].Value = unquote(kv.Value)
			}
		}
	}
	s.Attributes = tags
}
