package output

import (
	"go.opentelemetry.io/otel/attribute"
	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/llm/external"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// recordCleaner cleans the log records of one batch, on the exporter's goroutine.
type recordCleaner struct {
	out *Outputs
	// in is the context of the record in hand, and attrs is scratch space for it.
	in    *LogContext
	attrs []attribute.KeyValue
	// messages maps a message to its clean form. Most records repeat a few messages.
	messages map[string]string
}

// clean applies the content switch and the policy, and removes credentials from every
// string, since any of them may be an error's text. It adds the invocation's attributes.
func (c *recordCleaner) clean(r *sdklog.Record, in *LogContext) {
	c.in = in
	if !in.Content && external.IsMessageEvent(r.EventName()) {
		r.SetBody(attribute.Value{})
	}
	r.SetBody(text.MapValue(r.Body(), c.message))
	r.SetEventName(content.Label(r.EventName()))
	r.SetSeverityText(content.Label(r.SeverityText()))

	c.attrs = append(c.attrs[:0], in.Attributes...)
	changed := false
	for given := range r.WalkAttributes {
		kv, keep := c.attribute(given)
		// Of two attributes with one key the later stays, unless the other is the invocation's.
		i := spandata.IndexOf(c.attrs, kv.Key)
		switch {
		case keep && i < 0:
			c.attrs = append(c.attrs, kv)
		case keep && i >= len(in.Attributes):
			c.attrs[i] = kv
		}
		changed = changed || !keep || i >= 0 || kv != given
	}
	switch {
	case c.out.logLengthLimit >= 0:
		r.SetAttributes(limitLengths(c.attrs, c.out.logLengthLimit)...)
	case changed:
		r.SetAttributes(c.attrs...)
	default:
		r.AddAttributes(in.Attributes...)
	}
}

func (c *recordCleaner) message(s string) string {
	s = c.withoutQuotes(s)
	clean, seen := c.messages[s]
	if !seen {
		clean, _ = c.out.cfg.Cleaner.Policy.JSON(redact.InlineMedia(text.Valid(s)))
		clean = truncate.String(redact.Credentials(clean), c.out.cfg.PayloadLimit)
		if c.messages == nil {
			c.messages = map[string]string{}
		}
		c.messages[s] = clean
	}
	return clean
}

func (c *recordCleaner) attribute(kv attribute.KeyValue) (_ attribute.KeyValue, keep bool) {
	cleaner := c.out.cfg.Cleaner
	if !c.in.Content && external.IsLoggedContent(kv.Key) {
		return kv, false
	}
	if t := kv.Value.Type(); cleaner.Policy == nil && (t == attribute.INT64 || t == attribute.FLOAT64 || t == attribute.BOOL) {
		kv.Key = attribute.Key(text.Valid(string(kv.Key)))
		return kv, true
	}
	kv, keep = cleaner.Attribute("", text.MapAttribute(kv, c.withoutQuotes))
	kv.Value = text.MapValue(kv.Value, func(s string) string {
		return truncate.String(redact.Credentials(redact.InlineMedia(s)), c.out.cfg.PayloadLimit)
	})
	return kv, keep
}

// withoutQuotes removes the content that s is known to quote from an error.
func (c *recordCleaner) withoutQuotes(s string) string {
	if c.in.Content {
		return c.in.Quotes.Apply(s)
	}
	return c.in.Quotes.WithMessage(s).Apply(s)
}
