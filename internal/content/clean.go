package content

import (
	"math"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
	"github.com/otelgraph/otelgraph/internal/llm/external"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

const (
	// MaxLabel is the most bytes kept of a name, an id or another short string.
	MaxLabel = 1 << 10
	// MaxError is the most bytes kept of an error's message.
	MaxError = 4 << 10
	// MaxStack is the most bytes kept of a stack trace.
	MaxStack = 16 << 10

	maxSensitive = 64
	masked       = "[REDACTED]"
)

// Label returns a name or an id as valid UTF-8 of bounded length.
func Label(s string) string {
	if s = text.Valid(s); len(s) > MaxLabel {
		return truncate.String(s, MaxLabel)
	}
	return s
}

// Cleaner redacts snapshots in place, and remembers where it had to.
type Cleaner struct {
	Policy *redact.Policy
	// MaskErrors replaces error messages whole.
	MaskErrors bool
	// MaskAll treats each piece of content, and each error message, as sensitive.
	MaskAll bool
	// Sensitive lists the fields in which the policy found something.
	Sensitive []string
}

// Mark adds fields, under a prefix, to those known to be sensitive.
func (c *Cleaner) Mark(prefix string, fields ...string) {
	for _, field := range fields {
		path := Label(strings.Trim(prefix+"."+field, "."))
		if len(c.Sensitive) < maxSensitive && !slices.Contains(c.Sensitive, path) {
			c.Sensitive = append(c.Sensitive, path)
		}
	}
}

// Request cleans r.
func (c *Cleaner) Request(r *event.Request) {
	labels(&r.Provider, &r.Model, &r.ServerAddress, &r.ToolCallID)
	labels(&r.Service, &r.Operation, &r.ServerPath, &r.PreviousResponseID, &r.Params.OutputType, &r.Params.ReasoningLevel)
	labels(&r.PromptName, &r.PromptVersion)
	labels(&r.MCP.SessionID, &r.MCP.ProtocolVersion, &r.MCP.Transport)
	for i := range r.Params.StopSequences {
		labels(&r.Params.StopSequences[i])
	}
	for i := range r.Tools {
		t := &r.Tools[i]
		labels(&t.Name)
		c.Text("tools", &t.Description)
		// A schema names keys without holding their values, so only patterns apply.
		t.Parameters, _ = c.Policy.Text(scan(t.Parameters))
	}
	for i := range r.Messages {
		c.message("messages", &r.Messages[i])
	}
	for i := range r.Inputs {
		c.Text("inputs", &r.Inputs[i])
	}
	c.Text("extras", &r.Extras)
	c.Text("arguments", &r.Arguments)
	c.Text("query", &r.Query)
}

// Response cleans r.
func (c *Cleaner) Response(r *event.Response) {
	labels(&r.ID, &r.Model, &r.FinishReason, &r.ServiceTier, &r.ErrorCode)
	cleanBilling(r)
	c.message("response", &r.Message)
	for i := range r.OtherChoices {
		labels(&r.OtherChoices[i].FinishReason)
		c.message("response", &r.OtherChoices[i].Message)
	}
	c.Text("result", &r.Result)
	for i := range r.Documents {
		d := &r.Documents[i]
		c.Name("documents", &d.ID)
		c.Text("documents", &d.Content)
		if score := d.Score.Or(0); math.IsNaN(score) || math.IsInf(score, 0) {
			d.Score = event.Optional[float64]{}
		}
	}
}

// Chunk cleans a piece of a stream.
func (c *Cleaner) Chunk(chunk *event.Chunk) {
	labels(&chunk.ToolCall.ID)
	c.Name("chunk", &chunk.ToolCall.Name)
	c.Text("chunk", &chunk.Text)
	c.Text("chunk", &chunk.Reasoning)
	c.Text("chunk", &chunk.ToolCall.Arguments)
}

func (c *Cleaner) message(field string, m *event.Message) {
	m.Role = event.Role(Label(string(m.Role)))
	labels(&m.ToolCallID)
	for i := range m.Parts {
		p := &m.Parts[i]
		labels(&p.MediaType, &p.Detail, &p.ToolCallID)
		c.Name(field, &p.FileID)
		c.Name(field, &p.ToolName)
		c.Text(field, &p.Text)
		c.Text(field, &p.URL)
	}
	for i := range m.ToolCalls {
		call := &m.ToolCalls[i]
		labels(&call.ID)
		c.Name(field, &call.Name)
		c.Text(field, &call.Arguments)
	}
}

// Text cleans one piece of content, which may be JSON.
func (c *Cleaner) Text(field string, s *string) {
	if *s == "" {
		return
	}
	if c.MaskAll {
		*s = c.Policy.Replacement(redact.InlineMedia(text.Valid(*s)))
		c.Mark("", field)
		return
	}
	var hits []string
	*s, hits = c.Policy.JSON(scan(*s))
	c.Mark(field, hits...)
}

// State finishes a snapshot of state, which is JSON and has passed the policy.
func (c *Cleaner) State(field, snapshot string) string {
	if snapshot == "" {
		return ""
	}
	snapshot = scan(snapshot)
	if !c.MaskAll {
		return snapshot
	}
	c.Mark("", field)
	replaced := c.Policy.Replacement(snapshot)
	if replaced == snapshot || replaced == "" {
		return replaced
	}
	return string(jsonrules.AppendString(nil, replaced))
}

// Name cleans a short text that may have come from content, such as a document's
// source or the name of a tool that a model asked for.
func (c *Cleaner) Name(field string, s *string) {
	if *s == "" {
		return
	}
	name, hit := c.Policy.Text(redact.ContentCredentials(text.Valid(*s)))
	if *s = Label(name); hit {
		c.Mark("", field)
	}
}

// Error returns an error's message as it may be exported.
func (c *Cleaner) Error(message string) string {
	if c.MaskErrors && message != "" {
		return masked
	}
	message = redact.Credentials(redact.InlineMedia(message))
	c.Text("error", &message)
	return truncate.String(message, MaxError)
}

// Attributes returns a cleaned copy of attributes that user code or other
// instrumentation set.
func (c *Cleaner) Attributes(field string, attrs []attribute.KeyValue) []attribute.KeyValue {
	if len(attrs) == 0 {
		return nil
	}
	kept := make([]attribute.KeyValue, 0, len(attrs))
	for _, kv := range attrs {
		if external.IsContent(kv.Key) {
			kv = text.MapAttribute(kv, scan)
		}
		if clean, keep := c.Attribute(field, kv); keep {
			kept = append(kept, clean)
		}
	}
	return kept
}

// Attribute cleans one attribute, and reports whether the policy keeps it. One that
// holds an error or a URL also loses credentials.
func (c *Cleaner) Attribute(field string, kv attribute.KeyValue) (clean attribute.KeyValue, keep bool) {
	switch kv.Key {
	case "exception.message", "error.message":
		kv = text.MapAttribute(kv, c.Error)
	case "url.full", "url.query", "http.url", "http.target":
		kv = text.MapAttribute(kv, redact.Credentials)
	}
	clean, keep, hit := c.Policy.Attribute(text.ValidAttribute(kv))
	if hit {
		c.Mark(field, string(kv.Key))
	}
	return clean, keep
}

// scan makes content valid, and takes inline media and credentials out of it. Media goes
// first, since a piece of it may look like a key, and the rest would then be missed.
func scan(s string) string { return redact.ContentCredentials(redact.InlineMedia(text.Valid(s))) }

func labels(fields ...*string) {
	for _, s := range fields {
		*s = Label(*s)
	}
}
