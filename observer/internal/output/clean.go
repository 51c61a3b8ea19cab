package output

import (
	"slices"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// Merge cleans what user code wrote to a span, and adds it to f. An attribute
// that f already has is the convention's, and stays.
func (out *Outputs) Merge(f, written *spandata.Fields) {
	if written == nil {
		return
	}
	cleaner := out.cfg.Cleaner
	clean := func(attrs []attribute.KeyValue) []attribute.KeyValue {
		attrs = cleaner.Attributes("", attrs)
		if admit := out.cfg.Admit; admit != nil {
			attrs = slices.DeleteFunc(attrs, func(kv attribute.KeyValue) bool { return !admit(kv) })
		}
		for i := range attrs {
			attrs[i] = text.MapAttribute(attrs[i], out.truncateValue)
		}
		return attrs
	}
	if written.Name != "" {
		f.Name = content.Label(written.Name)
	}
	if written.Status.Code >= f.Status.Code {
		f.Status = sdktrace.Status{Code: written.Status.Code, Description: cleaner.Error(written.Status.Description)}
	}
	own := clean(written.Attributes)
	f.DroppedAttributes += written.DroppedAttributes + int32(len(written.Attributes)-len(own))
	f.Attributes = appendMissing(f.Attributes, own)
	for _, e := range written.Events {
		e.Name, e.Attributes = content.Label(e.Name), clean(e.Attributes)
		f.Events = append(f.Events, e)
	}
	for _, link := range written.Links {
		link.Attributes = clean(link.Attributes)
		f.Links = append(f.Links, link)
	}
	f.DroppedEvents, f.DroppedLinks = f.DroppedEvents+written.DroppedEvents, f.DroppedLinks+written.DroppedLinks
}

// truncateValue takes inline media out of a string that user code wrote, and
// truncates it to the payload limit and to OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT,
// which counts characters.
func (out *Outputs) truncateValue(s string) string {
	s = truncate.String(redact.InlineMedia(s), out.cfg.PayloadLimit)
	left := out.SpanLimits.AttributeValueLengthLimit
	if left < 0 {
		return s
	}
	for i := range s {
		if left--; left < 0 {
			return s[:i]
		}
	}
	return s
}

// appendMissing appends those of more whose keys attrs lacks.
func appendMissing(attrs, more []attribute.KeyValue) []attribute.KeyValue {
	have := len(attrs)
	for _, kv := range more {
		if spandata.IndexOf(attrs[:have], kv.Key) < 0 {
			attrs = append(attrs, kv)
		}
	}
	return attrs
}
