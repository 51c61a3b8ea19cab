package openwop

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
)

// The attributes that more than one of spans, metrics and notes use.
const (
	keyRunID          attribute.Key = "openwop.run_id"
	keyWorkflowID     attribute.Key = "openwop.workflow_id"
	keyTenantID       attribute.Key = "openwop.tenant_id"
	keyScopeID        attribute.Key = "openwop.scope_id"
	keyNodeID         attribute.Key = "openwop.node_id"
	keyNodeType       attribute.Key = "openwop.node_type"
	keyNodeAttempt    attribute.Key = "openwop.node_attempt"
	keyEventType      attribute.Key = "openwop.event_type"
	keyEventSeq       attribute.Key = "openwop.event_seq"
	keyInterruptKind  attribute.Key = "openwop.interrupt_kind"
	keyInterruptID    attribute.Key = "openwop.interrupt_id"
	keyInterruptCount attribute.Key = "openwop.interrupt_count"
	keyCapKind        attribute.Key = "openwop.cap_kind"
	keyEstimated      attribute.Key = "openwop.cost.estimated"
	keyStatus         attribute.Key = "openwop.run_status"
	keyProvider       attribute.Key = "provider"
)

// Values of openwop.run_status.
const (
	statusCompleted = "completed"
	statusFailed    = "failed"
	statusCancelled = "cancelled"
	statusSkipped   = "skipped"
)

// maxID is the most characters that the event schema allows in an id.
const maxID = 128

// identifier returns s in a form that the schemas accept. A long one keeps its
// start and ends in a digest of the whole, so that distinct ids stay distinct.
func identifier(s string) string {
	s = text.Valid(s)
	if utf8.RuneCountInString(s) <= maxID {
		return cmp.Or(s, "unnamed")
	}
	sum := sha256.Sum256([]byte(s))
	digest := "~" + hex.EncodeToString(sum[:8])
	return string([]rune(s)[:maxID-len(digest)]) + digest
}

func runID(u *event.Unit) string      { return identifier(u.Invocation.ID) }
func workflowID(u *event.Unit) string { return identifier(u.Invocation.Name) }

// pathID returns the id of the node at a namespace, or "" outside any node.
func pathID(namespace []string) string {
	if len(namespace) == 0 {
		return ""
	}
	return identifier(strings.Join(namespace, "/"))
}

func nodeID(u *event.Unit) string { return pathID(u.Namespace) }

// nodeType returns the type of the node that u is or lies in, or "".
func nodeType(u *event.Unit) string {
	for u != nil && (!isNode(u) || isAttempt(u)) {
		u = u.Parent
	}
	if u == nil {
		return ""
	}
	return identifier(cmp.Or(u.Type, u.Name))
}

var nodeKinds = []event.Kind{
	event.KindNode, event.KindSubgraph, event.KindAgent, event.KindFanOut, event.KindParallel, event.KindRetry,
}

var callKinds = []event.Kind{event.KindLLM, event.KindEmbedding, event.KindRerank, event.KindTool, event.KindRetrieval}

// isNode reports whether u is a node in OpenWOP's sense, or an attempt of one.
func isNode(u *event.Unit) bool {
	return slices.Contains(nodeKinds, u.Kind)
}

// isAttempt reports whether u is one try of the node that encloses it.
func isAttempt(u *event.Unit) bool {
	return isNode(u) && u.Parent != nil && u.Parent.Kind == event.KindRetry && u.Parent.Name == u.Name
}

// isRetried reports whether u is itself a second or later try, as opposed to
// work inside one.
func isRetried(u *event.Unit) bool {
	if u.Attempt == 0 || u.Parent == nil || u.Kind.IsCall() {
		return false
	}
	return u.Parent.Kind == event.KindRetry || u.Parent.Attempt != u.Attempt
}

// provider names who serves a call. A recorder chooses the text, so it is kept
// short and free of credentials before it becomes a name or a dimension.
func provider(u *event.Unit, r *event.Result) string {
	name := cmp.Or(r.Request.Provider, u.Request.Provider)
	switch {
	case name != "":
		return identifier(strings.ToLower(redact.Credentials(name)))
	case u.Kind.IsModelCall():
		return "unknown"
	default:
		return u.Kind.String()
	}
}

func scopeID(metadata []attribute.KeyValue) string {
	for _, kv := range metadata {
		if kv.Key == ScopeKey {
			return kv.Value.String()
		}
	}
	return ""
}

// terminalStatus returns how a run or node ended, or "" for one that is paused.
func terminalStatus(o event.Outcome) string {
	switch o {
	case event.OK:
		return statusCompleted
	case event.Failed:
		return statusFailed
	case event.Suspended:
		return ""
	default:
		return statusCancelled
	}
}

// present drops the attributes whose value is the empty string.
func present(attrs ...attribute.KeyValue) []attribute.KeyValue {
	kept := attrs[:0]
	for _, kv := range attrs {
		if kv.Value.Type() != attribute.STRING || kv.Value.AsString() != "" {
			kept = append(kept, kv)
		}
	}
	return kept
}
