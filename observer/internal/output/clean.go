package output

import (
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// Merge cleans what user code and processors wrote to a span, and adds it to f. As in
// the SDK, a later write replaces an attribute. required, which may be nil, names the
// attributes that only a processor can replace.
func (out *Outputs) Merge(f *spandata.Fields, written *spandata.Written, required func(attribute.Key) bool) {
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
	own, have := clean(written.Attributes), len(f.Attributes)
	f.DroppedAttributes += written.DroppedAttributes + int32(len(written.Attributes)-len(own))
	for _, kv := range own {
		switch i := spandata.IndexOf(f.Attributes[:have], kv.Key); {
		case i < 0:
			f.Attributes = append(f.Attributes, kv)
		case required == nil || !required(kv.Key) || slices.Contains(written.Overrides, kv.Key):
			f.Attributes[i] = kv
		default:
			f.DroppedAttributes++
		}
	}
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
// truncates it to the payload limit.
func (out *Outputs) truncateValue(s string) string {
	return truncate.String(redact.InlineMedia(s), out.cfg.PayloadLimit)
}

// LimitLengths applies OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT to all of a span's
// attributes. It comes after redaction, which could miss half a secret.
func (out *Outputs) LimitLengths(f *spandata.Fields) {
	limit := out.SpanLimits.AttributeValueLengthLimit
	if limit < 0 {
		return
	}
	f.Attributes = limitLengths(f.Attributes, limit)
	for i := range f.Events {
		f.Events[i].Attributes = limitLengths(f.Events[i].Attributes, limit)
	}
	for i := range f.Links {
		f.Links[i].Attributes = limitLengths(f.Links[i].Attributes, limit)
	}
}

// limitLengths returns a copy of attrs in which no string has more than limit characters.
func limitLengths(attrs []attribute.KeyValue, limit int) []attribute.KeyValue {
	return text.Map(attrs, func(kv attribute.KeyValue) attribute.KeyValue {
		return text.MapAttribute(kv, func(s string) string {
			left := limit
			for i := range s {
				if left--; left < 0 {
					return strings.Clone(s[:i])
				}
			}
			return s
		})
	})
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
