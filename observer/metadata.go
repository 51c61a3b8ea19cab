package observer

import (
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

// SetMetadata adds entries in the middle of an invocation. They reach the current unit,
// those that enclose it and those that start after it. They never reach another
// fan-out instance or branch, the fan-out, parallel node or invocation that those
// share, or the next attempt of a unit that failed. Outside an invocation it only checks the keys.
func SetMetadata(ctx context.Context, entries ...attribute.KeyValue) error {
	if err := checkMetadata(entries); err != nil {
		return err
	}
	if s := Current(ctx); s != nil {
		clean := s.inv.observer.cleanMetadata(entries)
		s.inv.Lock()
		defer s.inv.Unlock()
		for s.shed && s.parent != nil && s.addsToNamespace() {
			s = s.parent
		}
		if !s.ended.Load() {
			s.addMetadataLocked(clean)
		}
	}
	return nil
}

// Metadata returns the entries that apply in ctx, as they were given.
func Metadata(ctx context.Context) attribute.Set {
	return attribute.NewSet(slices.Concat(Current(ctx).currentMetadata().given(), optionsIn(ctx).metadata)...)
}

// reservedKeys are the names that OpenArmature's backend mappings write beside
// the caller's metadata.
var reservedKeys = strings.Fields(`
	branch_name correlation_id detached detached_child_trace_ids detached_from_invocation_id
	entry_node fan_out_concurrency fan_out_error_policy fan_out_index
	fan_out_item_count fan_out_parent_node_name finish_reason implementation_name
	implementation_version invocation_id attempt_index namespace prompt prompt_group_name
	parallel_branches_branch_count parallel_branches_error_policy parallel_branches_parent_node_name
	request_extras response_id response_model spec_version step subgraph_name system`)

var unsupportedTypes = []attribute.Type{attribute.EMPTY, attribute.MAP, attribute.SLICE, attribute.BYTESLICE}

func checkMetadata(entries []attribute.KeyValue) error {
	var errs []error
	for _, kv := range entries {
		key := string(kv.Key)
		switch {
		case key == "" || len(key) > content.MaxLabel:
			errs = append(errs, fmt.Errorf("otelgraph: a metadata key must have 1 to %d bytes, not %d", content.MaxLabel, len(key)))
		case strings.HasPrefix(key, "openarmature.") || strings.HasPrefix(key, "gen_ai.") || slices.Contains(reservedKeys, key):
			errs = append(errs, fmt.Errorf("otelgraph: the metadata key %q is reserved; choose another", key))
		case slices.Contains(unsupportedTypes, kv.Value.Type()):
			errs = append(errs, fmt.Errorf("otelgraph: the metadata value for %q must be a string, number or boolean, or an array of one of those", key))
		}
	}
	return errors.Join(errs...)
}

// cleanMetadata redacts entries. That happens once, on the caller's goroutine, because
// log records need the result at once.
func (o *Observer) cleanMetadata(entries []attribute.KeyValue) []metadataEntry {
	truncated := func(s string) string { return truncate.String(s, o.cfg.settings.PayloadLimit) }
	cleaned := make([]metadataEntry, len(entries))
	for i, kv := range entries {
		cleaner := o.cleaner()
		clean, kept := cleaner.Attribute("metadata", kv)
		cleaned[i] = metadataEntry{given: kv, clean: text.MapAttribute(clean, truncated), kept: kept, sensitive: cleaner.Sensitive}
	}
	return cleaned
}

// addMetadataLocked adds entries to an open scope. They move on to its parent when it ends.
func (s *Scope) addMetadataLocked(entries []metadataEntry) {
	if len(entries) == 0 {
		return
	}
	next, children, data := s.metadataLocked().with(entries), s.ensureChildState(), s.endDataLocked()
	children.metadata, data.metadata, data.added = next, next, data.added.with(entries)
	children.changed()
}

func (s *Scope) metadataLocked() *metadata {
	if s.children != nil && s.children.metadata != nil {
		return s.children.metadata
	}
	return s.inherited.metadata
}

func (s *Scope) currentMetadata() *metadata {
	if s == nil {
		return nil
	}
	s.inv.Lock()
	defer s.inv.Unlock()
	return s.metadataLocked()
}
