package openwop

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/redact"
)

// note is an [event.Note] that this convention acts on.
type note interface {
	event.Note
	deliver(ctx context.Context, l *listener, p *progress, e event.Event) error
}

func (l *listener) noted(ctx context.Context, p *progress, e event.Event) error {
	n, ok := e.Note.(note)
	if !ok {
		return nil
	}
	if err := n.deliver(ctx, l, p, e); err != nil {
		return fmt.Errorf("the note %s: %w", n.NoteName(), err)
	}
	return nil
}

// IdempotentHit is a note for the scope of a call that was answered from a
// cache. The call has the status idempotent_hit, and adds nothing to the token
// and cost metrics.
type IdempotentHit struct{}

// NoteName returns "openwop.idempotent_hit".
func (IdempotentHit) NoteName() string { return "openwop.idempotent_hit" }

func (IdempotentHit) deliver(_ context.Context, _ *listener, p *progress, _ event.Event) error {
	if !p.unit.Kind.IsCall() {
		return errors.New("it belongs on the scope of a call")
	}
	p.idempotentHit = true
	return nil
}

// NodeSkipped is a note for the scope of a graph that passed over one of its
// nodes.
type NodeSkipped struct {
	Name string
	// Type defaults to Name.
	Type string
}

// NoteName returns "node.skipped".
func (NodeSkipped) NoteName() string { return "node.skipped" }

func (n NodeSkipped) deliver(ctx context.Context, l *listener, p *progress, e event.Event) error {
	id := pathID(append(slices.Clip(e.Unit.Namespace), content.Label(n.Name)))
	typeID := identifier(cmp.Or(n.Type, n.Name))
	l.metrics.nodeEnded(ctx, e.Unit, typeID, statusSkipped)
	l.logs.nodeSkipped(ctx, e, id, typeID)
	return p.stream.append(ctx, p, e.Time, entry{n.NoteName(), id, fields{"nodeId": id}.with(instanceOf(e.Unit))})
}

// HostEvent is a note that puts an event of the host's own in the run's stream,
// in its place among the others: approval.received, channel.written,
// memory.written, or a vendor's type such as acme.canvas.published.
//
// The payload is written whether or not the observer captures content, after
// the redaction policy and with credentials and inline media removed. Keeping it
// true to its schema is the host's job.
type HostEvent struct {
	Type string
	// Payload is a JSON object. The default is an empty one.
	Payload string
}

// NoteName returns "openwop.host_event".
func (HostEvent) NoteName() string { return "openwop.host_event" }

var (
	eventType = regexp.MustCompile(`^[a-z][a-zA-Z0-9_-]*(\.[a-zA-Z0-9_-]+)+$`)
	// Under these prefixes no type may be invented, and those that the units and
	// the other notes imply are not the host's to send.
	closedPrefixes = strings.Fields("run node approval clarification cap channel replay provider envelope openwop core community vendor private local")
	hostTypes      = strings.Fields(`
		approval.requested approval.received approval.granted approval.rejected approval.overridden
		clarification.requested clarification.resolved channel.written node.dispatched node.suspend-failed
		replay.diverged replay.divergedAtRefusal run.resuming run.restored-from-snapshot run.dead_lettered
		core.workflowChain.event core.workflowChain.confidence-escalated`)
)

func (n HostEvent) deliver(ctx context.Context, l *listener, p *progress, e event.Event) error {
	prefix, _, _ := strings.Cut(n.Type, ".")
	switch {
	case len(n.Type) > maxID || !eventType.MatchString(n.Type):
		return fmt.Errorf("its Type must be a dotted name such as acme.canvas.published, of at most %d bytes", maxID)
	case slices.Contains(closedPrefixes, prefix) && !slices.Contains(hostTypes, n.Type):
		return fmt.Errorf("a host may not send the type %s; use a prefix of your own", n.Type)
	}
	payload := cmp.Or(strings.TrimSpace(n.Payload), "{}")
	if payload[0] != '{' || !json.Valid([]byte(payload)) {
		return errors.New("its Payload must be a JSON object")
	}
	(&content.Cleaner{Policy: l.out.Redaction}).Text("payload", &payload)
	if limit := l.out.Settings.PayloadLimit; len(payload) > limit {
		return fmt.Errorf("its Payload has %d bytes, and the observer's payload limit is %d", len(payload), limit)
	}
	decoder := json.NewDecoder(strings.NewReader(payload))
	decoder.UseNumber()
	var object fields
	if decoder.Decode(&object) != nil {
		return errors.New("the redaction policy left nothing of its Payload")
	}
	return p.stream.append(ctx, p, e.Time, entry{n.Type, nodeID(e.Unit), withoutCredentials("", map[string]any(object))})
}

// withoutCredentials cleans each string of a decoded JSON value by itself, so
// that the JSON stays valid. A key may be what marks its value as a credential.
func withoutCredentials(key string, value any) any {
	switch v := value.(type) {
	case map[string]any:
		for key, member := range v {
			v[key] = withoutCredentials(key, member)
		}
	case []any:
		for i, element := range v {
			v[i] = withoutCredentials(key, element)
		}
	case string:
		clean := redact.Credentials(v)
		if member := fmt.Sprintf("%q:%q", key, v); clean == v && redact.Credentials(member) != member {
			return "[REDACTED]"
		}
		return clean
	}
	return value
}
