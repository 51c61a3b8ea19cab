package observer

import (
	"maps"
	"slices"
	"sync/atomic"
	"unsafe"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// metadataEntry is one entry as it was given, and after redaction.
type metadataEntry struct {
	given, clean attribute.KeyValue
	// kept is false if the policy omits the entry. sensitive names it if the policy matched.
	kept      bool
	sensitive []string
}

// metadata is an immutable set of entries. Nil is the empty set.
//
// Adding entries costs only those entries: the set is a chain of additions, and is sorted
// when something first reads it. Once the chain is twice as long as it was when it was
// last merged, it is merged again, so that replaced values do not pile up.
type metadata struct {
	newest *addition
	// chained counts the entries in the chain, and merged those at the last merge.
	chained, merged int
	sorted          atomic.Pointer[sortedMetadata]
}

type addition struct {
	entries []metadataEntry
	older   *addition
}

// sortedMetadata is a set as it is exported.
type sortedMetadata struct {
	clean     []attribute.KeyValue
	sensitive []string
}

func (m *metadata) with(entries []metadataEntry) *metadata {
	switch {
	case len(entries) == 0:
		return m
	case m == nil:
		return &metadata{newest: &addition{entries: entries}, chained: len(entries), merged: len(entries)}
	}
	next := &metadata{newest: &addition{entries, m.newest}, chained: m.chained + len(entries), merged: m.merged}
	if next.chained > 2*next.merged {
		return (*metadata)(nil).with(next.entries())
	}
	return next
}

// entries returns the last entry for each key, sorted by key.
func (m *metadata) entries() []metadataEntry {
	if m == nil {
		return nil
	}
	last := make(map[attribute.Key]*metadataEntry, m.merged)
	for a := m.newest; a != nil; a = a.older {
		for i := range slices.Backward(a.entries) {
			if e := &a.entries[i]; last[e.given.Key] == nil {
				last[e.given.Key] = e
			}
		}
	}
	all := make([]metadataEntry, 0, len(last))
	for _, key := range slices.Sorted(maps.Keys(last)) {
		all = append(all, *last[key])
	}
	return all
}

func (m *metadata) given() (all []attribute.KeyValue) {
	for _, e := range m.entries() {
		all = append(all, e.given)
	}
	return all
}

// read returns the set as it is exported. m must not be nil.
func (m *metadata) read() *sortedMetadata {
	if s := m.sorted.Load(); s != nil {
		return s
	}
	entries := m.entries()
	s := &sortedMetadata{clean: make([]attribute.KeyValue, 0, len(entries))}
	for _, e := range entries {
		if s.sensitive = append(s.sensitive, e.sensitive...); e.kept {
			s.clean = append(s.clean, e.clean)
		}
	}
	s.clean = slices.Clip(s.clean)
	m.sorted.Store(s)
	return s
}

func (m *metadata) exported() []attribute.KeyValue {
	if m == nil {
		return nil
	}
	return m.read().clean
}

// size returns about how much memory the set holds.
func (m *metadata) size() (n int) {
	if m == nil {
		return 0
	}
	for a := m.newest; a != nil; a = a.older {
		for i := range a.entries {
			given := &a.entries[i].given
			n += int(unsafe.Sizeof(a.entries[i])) + len(given.Key) + spandata.ValueSize(given.Value)
		}
	}
	return n
}
