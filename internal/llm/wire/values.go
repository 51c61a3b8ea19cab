package wire

import (
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

func optional[T comparable](v T, ok bool) event.Optional[T] {
	if !ok {
		return event.Optional[T]{}
	}
	return event.Some(v)
}

func float(v skim.Value) event.Optional[float64] { return optional(v.Float()) }

func integer(v skim.Value) event.Optional[int64] { return optional(v.Int()) }

// countBits bounds a counter, so that sums do not overflow.
const countBits = 40

// count reads a counter. One that is not a whole number within the bound is absent.
func count(v skim.Value) event.Optional[int64] {
	n, ok := v.Int()
	return optional(n, ok && 0 <= n && n <= 1<<countBits)
}

// sum adds the counters that were reported. It is absent if none was, or if one
// is malformed: the sum of the others would pass for the whole.
func sum(counters ...skim.Value) (total event.Optional[int64]) {
	for _, v := range counters {
		if !v.Exists() {
			continue
		}
		n, ok := count(v).Get()
		if !ok {
			return event.Optional[int64]{}
		}
		total = event.Some(total.Or(0) + n)
	}
	return total
}

func texts(v skim.Value) (all []string) {
	for item := range v.Items() {
		if item.Kind() == skim.String {
			all = append(all, item.Text())
		}
	}
	return all
}

// textOrJSON returns a string's text and the JSON of anything else.
func textOrJSON(v skim.Value) string {
	if v.Kind() == skim.String {
		return v.Text()
	}
	return v.JSON()
}

func role(v skim.Value) event.Role {
	switch name := v.Text(); name {
	case "", "USER":
		return event.RoleUser
	case "developer", "SYSTEM":
		return event.RoleSystem
	case "model", "CHATBOT":
		return event.RoleAssistant
	case "function", "TOOL":
		return event.RoleTool
	default:
		return event.Role(name)
	}
}

// appendPart appends a part for v, unless v is empty.
func appendPart(parts []event.Part, kind event.PartKind, v skim.Value) []event.Part {
	if text := v.Text(); text != "" {
		return append(parts, event.Part{Kind: kind, Text: text})
	}
	return parts
}

// inline describes media given as base64 text or as a data: URL.
func inline(kind event.PartKind, mediaType string, data skim.Value) event.Part {
	part := event.Part{Kind: kind, MediaType: mediaType}
	if data.Kind() != skim.String {
		return part
	}
	part.InlineBytes = data.Size()
	if header, _, ok := strings.Cut(data.Text(), ","); ok && isDataURL(header) {
		part.InlineBytes -= len(header) + len(",")
		part.MediaType, _, _ = strings.Cut(header[len("data:"):], ";")
	}
	return part
}

// linked describes media given by URL, which may hold it inline.
func linked(kind event.PartKind, mediaType string, url skim.Value) event.Part {
	text := url.Text()
	// Some servers take bare base64 in place of a URL, and base64 has no colon.
	if isDataURL(text) || !strings.Contains(text, ":") {
		return inline(kind, mediaType, url)
	}
	return event.Part{Kind: kind, MediaType: mediaType, URL: text}
}

func isDataURL(s string) bool {
	const scheme = "data:"
	return len(s) >= len(scheme) && strings.EqualFold(s[:len(scheme)], scheme)
}

// amount reads a counter for which absent and 0 mean the same.
func amount(v skim.Value) int64 { return count(v).Or(0) }

// largest reads a counter that has two names. A gateway may write 0 under one.
func largest(v, w skim.Value) event.Optional[int64] {
	a, b := count(v), count(w)
	return optional(max(a.Or(0), b.Or(0)), a.IsSet() || b.IsSet())
}

// firstFilled returns the first of v's members under these names that is not empty.
func firstFilled(v skim.Value, names ...string) skim.Value {
	for _, name := range names {
		if member := v.Get(name); member.Size() > 0 {
			return member
		}
	}
	return skim.Value{}
}

func toolCall(id, name, arguments skim.Value) event.ToolCall {
	return event.ToolCall{ID: id.Text(), Name: name.Text(), Arguments: textOrJSON(arguments)}
}

// serverCall describes a use of a tool that the provider runs.
func serverCall(name, id string, arguments skim.Value) event.Part {
	return event.Part{Kind: event.PartServerToolCall, ToolName: name, ToolCallID: id, Text: textOrJSON(arguments)}
}

// serverResult describes what such a tool returned.
func serverResult(name, id string, result skim.Value) event.Part {
	return event.Part{Kind: event.PartServerToolResult, ToolName: name, ToolCallID: id, Text: textOrJSON(result)}
}
