package agentspec

import (
	"context"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/truncate"
)

// clean does for an event added by hand what the observer has done for its own. It shares
// nothing with e, which other traces receive too.
func (t *Trace) clean(ctx context.Context, e Event) Event {
	c := cleaner{content.Cleaner{Policy: observer.Redaction(ctx)}, sensitiveBuilder{limit: t.limit}}
	for _, label := range []*string{&e.Name, &e.RequestID, &e.ToolExecutionRequestID, &e.CompletionID, &e.BranchSelected, &e.ConversationID, &e.ExceptionType} {
		*label = content.Label(*label)
	}
	e.Description, e.Component, e.Tools = c.content(e.Description), c.component(e.Component), text.Map(e.Tools, c.component)
	e.Metadata = text.Map(c.Attributes("", e.Metadata), func(kv attribute.KeyValue) attribute.KeyValue {
		kv.Key = "user." + kv.Key
		return text.MapAttribute(kv, c.text)
	})
	if e.Sensitive == nil || !t.unmasks() {
		e.Sensitive = nil
		return e
	}
	s := *e.Sensitive
	if e.Type == ExceptionRaised {
		s.Text = c.Error(s.Text)
	}
	c.Text("", &s.Data)
	s.Data, s.Text, s.Stacktrace = c.object("value", s.Data), c.content(s.Text), truncate.String(c.content(s.Stacktrace), content.MaxStack)
	s.Message, s.Prompt = c.message(s.Message), text.Map(s.Prompt, c.message)
	s.ToolCalls = text.Map(s.ToolCalls, func(call event.ToolCall) event.ToolCall {
		return event.ToolCall{ID: content.Label(call.ID), Name: content.Label(call.Name), Arguments: c.content(call.Arguments)}
	})
	e.Sensitive = &s
	return e
}

// cleaner redacts, and then truncates.
type cleaner struct {
	content.Cleaner
	sensitiveBuilder
}

func (c *cleaner) content(s string) string {
	c.Text("", &s)
	return c.text(s)
}

func (c *cleaner) message(m Message) Message {
	return Message{ID: content.Label(m.ID), Sender: c.content(m.Sender), Role: event.Role(content.Label(string(m.Role))), Content: c.content(m.Content)}
}

func (c *cleaner) component(given Component) Component {
	return Component{
		ID: content.Label(given.ID), Name: content.Label(given.Name), Type: content.Label(given.Type),
		Provider: content.Label(given.Provider), Model: content.Label(given.Model), Description: c.content(given.Description),
		Inputs: text.Map(given.Inputs, func(p Property) Property { return Property{content.Label(p.Title), content.Label(p.Type)} }),
	}
}
