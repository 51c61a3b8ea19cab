// Package pipe holds what the stages of an AGENTOBS pipeline share.
package pipe

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"strings"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/version"
)

// Flush flushes next, if it buffers.
func Flush(ctx context.Context, next agentobs.Exporter) error {
	if f, ok := next.(event.Flusher); ok {
		return f.Flush(ctx)
	}
	return nil
}

// Shutdown shuts next down if it holds resources, and otherwise flushes it.
func Shutdown(ctx context.Context, next agentobs.Exporter) error {
	if c, ok := next.(event.Shutdowner); ok {
		return c.Shutdown(ctx)
	}
	return Flush(ctx, next)
}

// Template copies the fields of env that say whose events these are. The source
// defaults to this library.
func Template(env agentobs.Envelope) agentobs.Envelope {
	return agentobs.Envelope{
		Source: cmp.Or(env.Source, sourceOf(version.String())),
		OrgID:  env.OrgID, TeamID: env.TeamID, ActorID: env.ActorID, Tags: maps.Clone(env.Tags),
	}
}

// sourceOf fits a module version to the schema, which allows one hyphen and no
// build suffix.
func sourceOf(release string) string {
	release, ok := strings.CutPrefix(release, "v")
	if !ok {
		return "otelgraph@0.0.0-devel"
	}
	release, _, _ = strings.Cut(release, "+")
	if core, pre, ok := strings.Cut(release, "-"); ok {
		release = core + "-" + strings.ReplaceAll(pre, "-", ".")
	}
	return "otelgraph@" + release
}

// Loss is the payload of an [agentobs.TypeEventsLost] event.
type Loss struct {
	// Reason is "queue_full", "export_failed" or "invalid_event".
	Reason string `json:"reason"`
	Units  int64  `json:"units,omitempty"`
	Notes  int64  `json:"notes,omitempty"`
	Events int64  `json:"events,omitempty"`
}

// Cause splits an error from a stream into its line, or 0, and the fault itself.
func Cause(err error) (line int, cause error) {
	if at, ok := errors.AsType[*agentobs.ReadError](err); ok {
		return at.Line, at.Err
	}
	return 0, err
}

// Keep copies an id, which shares memory with its whole event, and which in a
// malformed event may be of any length.
func Keep(id string) string {
	return strings.Clone(strings.ToValidUTF8(id[:min(len(id), 64)], ""))
}

// MaxListed bounds each list in a report, and so the memory of a check.
const MaxListed = 1000

// Lines returns events as JSON Lines.
func Lines(events []agentobs.Event) ([]byte, error) {
	var out []byte
	for _, e := range events {
		line, err := e.MarshalJSON()
		if err != nil {
			return nil, err
		}
		out = append(append(out, line...), '\n')
	}
	return out, nil
}
