package live

import (
	"bytes"
	"container/list"
	"maps"
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// group is the spans and logs of some traces that are built into runs together.
type group struct {
	// key names a group that has no trace id.
	key      string
	traceIDs []trace.TraceID
	version  uint64
	size     int64
	element  *list.Element // nil once the store has removed the group

	// spans and logs are only appended to, so a snapshot may share them.
	spans []*traces.Span
	logs  []*traces.Log
	ended map[traces.Ref]bool
	// openUnits holds the latest report of each unit that has no span yet.
	openUnits map[traces.Ref]*traces.Log
	// lastOrigin is the origin that was counted last. The records of a batch share one.
	lastOrigin *traces.Origin
}

// addSpan returns the change in the group's size, as addLog does.
func (g *group) addSpan(span *traces.Span) int64 {
	if g.ended[span.Ref] {
		return 0
	}
	if span.SpanID.IsValid() {
		if g.ended == nil {
			g.ended = map[traces.Ref]bool{}
		}
		g.ended[span.Ref] = true
	}
	g.spans = append(g.spans, span)
	size := spanSize(span) + g.countOrigin(span.Origin)
	if report := g.openUnits[span.Ref]; report != nil {
		delete(g.openUnits, span.Ref)
		size -= logSize(report)
	}
	return size
}

func (g *group) addLog(record *traces.Log) int64 {
	if !record.ReportsOpenUnit() {
		g.logs = append(g.logs, record)
		return logSize(record) + g.countOrigin(record.Origin)
	}
	earlier := g.openUnits[record.Ref]
	if g.ended[record.Ref] || earlier != nil && earlier.Time.After(record.Time) {
		return 0
	}
	if g.openUnits == nil {
		g.openUnits = map[traces.Ref]*traces.Log{}
	}
	g.openUnits[record.Ref] = record
	if earlier != nil {
		return logSize(record) - logSize(earlier)
	}
	return logSize(record) + g.countOrigin(record.Origin)
}

func (g *group) countOrigin(origin *traces.Origin) int64 {
	if origin == nil || origin == g.lastOrigin {
		return 0
	}
	g.lastOrigin = origin
	return int64(len(origin.Scope)) + attributesSize(origin.Resource)
}

// snapshot returns what the group holds now. It stays valid without the store's lock.
func (g *group) snapshot() traces.Set {
	logs := slices.Clip(g.logs)
	if len(g.openUnits) > 0 {
		logs = append(logs, slices.SortedFunc(maps.Values(g.openUnits), func(a, b *traces.Log) int {
			return bytes.Compare(a.SpanID[:], b.SpanID[:])
		})...)
	}
	return traces.Set{Spans: slices.Clip(g.spans), Logs: logs}
}

// keys names the group to the page, which replaces any group that shares a key with it.
func (g *group) keys() []string {
	if len(g.traceIDs) == 0 {
		return []string{g.key}
	}
	keys := make([]string, len(g.traceIDs))
	for i, id := range g.traceIDs {
		keys[i] = id.String()
	}
	return keys
}
