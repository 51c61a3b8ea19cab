package propagate

import (
	"context"
	"net/url"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// The values of otelgraph's own headers are URL queries. A query can hold any
// text, every transport allows its characters, and a reader can skip keys that it
// does not know. We do not use baggage, because other instrumentation sends
// baggage to every host, model providers included.

func parseQuery(value string) (url.Values, error) {
	// The sender escapes commas, so a bare comma means that the header was repeated.
	query, err := url.ParseQuery(value)
	if err != nil || strings.Contains(value, ",") {
		return nil, errMalformed
	}
	return query, nil
}

// identifiers lists the keys of the otelgraph-ids header.
var identifiers = []struct {
	key  string
	get  func(context.Context) string
	with func(context.Context, string) context.Context
}{
	{"correlation", correlation.ID, correlation.WithID},
	{"session", correlation.SessionID, correlation.WithSessionID},
	{"user", correlation.UserID, correlation.WithUserID},
	{"tenant", correlation.TenantID, correlation.WithTenantID},
}

func encodeIDs(ctx context.Context) string {
	query := url.Values{}
	for _, id := range identifiers {
		if value := id.get(ctx); value != "" {
			query.Set(id.key, value)
		}
	}
	if observer.ContentCaptureDisabled(ctx) {
		query.Set("content", "off")
	}
	return query.Encode()
}

func decodeIDs(ctx context.Context, value string) (context.Context, error) {
	query, err := parseQuery(value)
	for _, id := range identifiers {
		if query.Has(id.key) {
			ctx = id.with(ctx, query.Get(id.key))
		}
	}
	if query.Get("content") == "off" { // No sender can turn it on.
		ctx = observer.ContextWithContentCapture(ctx, false)
	}
	return ctx, err
}

func encodePosition(ctx context.Context) string {
	p, ok := observer.Position(ctx)
	if !ok {
		return ""
	}
	query := url.Values{
		"invocation": {p.InvocationID},
		"graph":      {p.Graph},
		"node":       p.Namespace,
		"step":       {strconv.Itoa(p.Step)},
	}
	if p.Attempt > 0 {
		query.Set("attempt", strconv.Itoa(p.Attempt))
	}
	if p.Index.IsSet() {
		query.Set("index", strconv.Itoa(p.Index.Or(0)))
	}
	if p.Branch != "" {
		query.Set("branch", p.Branch)
	}
	return query.Encode()
}

func decodePosition(ctx context.Context, value string) (context.Context, error) {
	query, err := parseQuery(value)
	number := func(key string) event.Optional[int] {
		if !query.Has(key) {
			return event.Optional[int]{}
		}
		n, parseErr := strconv.Atoi(query.Get(key))
		if parseErr != nil {
			err = errMalformed
		}
		return event.Some(n)
	}
	p := event.Position{
		InvocationID: query.Get("invocation"),
		Graph:        query.Get("graph"),
		Namespace:    query["node"],
		Step:         number("step").Or(0),
		Attempt:      number("attempt").Or(0),
		Index:        number("index"),
		Branch:       query.Get("branch"),
	}
	if err != nil {
		return ctx, err
	}
	return observer.ContextWithPosition(ctx, p)
}
