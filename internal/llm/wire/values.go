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

// count reads a counter. One that is not a whole number from 0 to a bound that
// keeps sums from overflowing is absent.
func count(v skim.Value) event.Optional[int64] {
	n, ok := v.Int()
	return optional(n, ok && 0 <= n && n <= 1<<40)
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

// withTotal gives u a total, for a provider that reports none.
func withTotal(u event.Usage) event.Usage {
	u.Total = optional(u.Input.Or(0)+u.Output.Or(0), u.Input.IsSet() && u.Output.IsSet())
	return u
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
	case "":
		return event.RoleUser
	case "developer":
		return event.RoleSystem
	case "model":
		return event.RoleAssistant
	case "function":
		return event.RoleTool
	default:
		return event.Role(name)
	}
}

// appendText appends a part for v, unless v is empty.
func appendText(parts []event.Part, kind event.PartKind, v skim.Value) []event.Part {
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
