package observer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/truncate"
)

// ContextWithMetadata returns a context whose next invocation carries the
// entries on every span and log record. A key that OpenArmature reserves is an
// error, and then none is added.
func ContextWithMetadata(ctx context.Context, entries ...attribute.KeyValue) (context.Context, error) {
	if err := checkMetadata(entries); err != nil {
		return ctx, err
	}
	return withOptions(ctx, func(next *invocationOptions) { next.metadata = slices.Concat(next.metadata, entries) }), nil
}

// SetMetadata adds entries in the middle of a run. They reach the current unit,
// those that enclose it and those that start after it. They never reach another
// fan-out instance or branch, the parent that those share, or the next attempt
// of a unit that failed. Outside a run it only checks the keys.
func SetMetadata(ctx context.Context, entries ...attribute.KeyValue) error {
	if err := checkMetadata(entries); err != nil {
		return err
	}
	if s := Current(ctx); s != nil {
		s.inv.Lock()
		defer s.inv.Unlock()
		for s.shed && s.parent != nil && s.addsToNamespace() {
			s = s.parent
		}
		if !s.ended.Load() {
			s.addMetadataLocked(entries)
		}
	}
	return nil
}

// Metadata returns the entries that apply in ctx, as they were given.
func Metadata(ctx context.Context) attribute.Set {
	var entries []attribute.KeyValue
	if m := Current(ctx).currentMetadata(); m != nil {
		entries = m.given
	}
	return attribute.NewSet(slices.Concat(entries, optionsIn(ctx).metadata)...)
}

// reservedKeys are the names that OpenArmature's backend mappings write beside
// the caller's metadata.
var reservedKeys = strings.Fields(`
	branch_name correlation_id detached detached_child_trace_ids detached_from_invocation_id
	entry_node fan_out_concurrency fan_out_error_policy fan_out_index
	fan_out_item_count fan_out_parent_node_name finish_reason implementation_name
	implementation_version invocation_id attempt_index namespace prompt prompt_group_name
	request_extras response_id response_model spec_version step subgraph_name system`)

func checkMetadata(entries []attribute.KeyValue) error {
	var errs []error
	for _, kv := range entries {
		key := string(kv.Key)
		switch {
		case key == "" || len(key) > content.MaxLabel:
			errs = append(errs, fmt.Errorf("otelgraph: a metadata key must have 1 to %d bytes, not %d", content.MaxLabel, len(key)))
		case strings.HasPrefix(key, "openarmature.") || strings.HasPrefix(key, "gen_ai.") || slices.Contains(reservedKeys, key):
			errs = append(errs, fmt.Errorf("otelgraph: the metadata key %q is reserved; choose another", key))
		case kv.Value.Type() == attribute.EMPTY || kv.Value.Type() == attribute.MAP || kv.Value.Type() == attribute.SLICE || kv.Value.Type() == attribute.BYTESLICE:
			errs = append(errs, fmt.Errorf("otelgraph: the metadata value for %q must be a string, number or boolean, or an array of one of those", key))
		}
	}
	return errors.Join(errs...)
}

// metadata is an immutable set of entries sorted by key. Nil is the empty set.
type metadata struct {
	given []attribute.KeyValue
	// clean is given after redaction, which hit the fields in sensitive.
	clean     []attribute.KeyValue
	sensitive []string
}

func (m *metadata) exported() []attribute.KeyValue {
	if m == nil {
		return nil
	}
	return m.clean
}

// with returns m plus entries, redacted for o. reclean forces that for a set
// that came from another observer.
func (m *metadata) with(entries []attribute.KeyValue, o *Observer, reclean bool) *metadata {
	if len(entries) == 0 && (m == nil || !reclean) {
		return m
	}
	next := new(metadata)
	if m != nil {
		next.given = m.given
	}
	next.given = merged(next.given, entries)
	cleaner := o.cleaner()
	capped := func(s string) string { return truncate.String(s, o.cfg.settings.PayloadLimit) }
	next.clean = slices.Clip(text.Map(cleaner.Attributes("metadata", next.given), func(kv attribute.KeyValue) attribute.KeyValue {
		return text.MapAttribute(kv, capped)
	}))
	next.sensitive = cleaner.Sensitive
	return next
}

// merged returns both lists as one, sorted, with the last value for each key.
func merged(old, entries []attribute.KeyValue) []attribute.KeyValue {
	all := slices.Concat(old, entries)
	slices.Reverse(all)
	slices.SortStableFunc(all, func(a, b attribute.KeyValue) int { return cmp.Compare(a.Key, b.Key) })
	return slices.CompactFunc(all, func(a, b attribute.KeyValue) bool { return a.Key == b.Key })
}

// addMetadataLocked adds entries to an open scope. The invocation's lock is held. They move on to
// its parent when it ends.
func (s *Scope) addMetadataLocked(entries []attribute.KeyValue) {
	if len(entries) > 0 {
		next := s.metadataLocked().with(entries, s.inv.observer, false)
		data := s.endDataLocked()
		data.metadata, data.added = next, merged(data.added, entries)
	}
}

func (s *Scope) metadataLocked() *metadata {
	if s.endData != nil && s.endData.metadata != nil {
		return s.endData.metadata
	}
	return s.metadata
}

func (s *Scope) currentMetadata() *metadata {
	if s == nil {
		return nil
	}
	s.inv.Lock()
	defer s.inv.Unlock()
	return s.metadataLocked()
}
