package oteleino

import (
	"cmp"
	"context"
	"strings"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// opening is what a start callback has found out.
type opening struct {
	callbacks.RunInfo
	input   any
	capture observer.Capture
	address compose.Address
	// segment is the last of the address, if the unit added it. A component that
	// a node calls shares that node's address, and has none.
	segment compose.AddressSegment
}

func (h *handler) start(ctx context.Context, info *callbacks.RunInfo, input any) context.Context {
	parent, role := unitIn(ctx), roleOf(info, input)
	// A handler that is registered twice is told of each start twice.
	if parent != nil && parent.info == info && parent.role == role && !parent.claimed.Load() {
		return ctx
	}
	o := opening{input: input, capture: h.observer.Capture(ctx), address: compose.GetCurrentAddress(ctx)}
	if !o.capture.Active {
		return ctx
	}
	if info != nil {
		o.RunInfo = *info
	}
	u := &unit{Context: ctx, parent: parent, info: info, role: role, depth: len(o.address)}
	u.holds.Store(1)
	if u.depth > 0 && (parent == nil || u.depth > parent.depth) {
		o.segment = o.address[u.depth-1]
	}
	u.place(&o)
	h.open(u, &o)
	if parent != nil {
		parent.adopt(u)
	}
	return u
}

func (o *opening) isNode() bool { return o.segment.Type == compose.AddressSegmentNode }

// place works out what the unit is to its parent.
func (u *unit) place(o *opening) {
	switch p := u.parent; {
	case o.isNode():
		u.key, u.internal = o.segment.ID, p != nil && p.internal
	case u.role == toolRole:
		u.key = o.segment.SubID
	case u.role == graphRole && p != nil && p.role == agentRole && p.info != nil:
		u.internal = p.info.Type == "ChatModel" && p.info.Name == o.Name
	}
	if u.role != toolsRole {
		return
	}
	if ask, ok := o.input.(*schema.Message); ok && ask != nil && len(ask.ToolCalls) > 0 {
		u.children = &children{inline: ask.ToolCalls[0].ID}
	}
}

// open starts the unit's scopes, each in the context of the one before.
func (h *handler) open(u *unit, o *opening) {
	spec := observer.Spec{Kind: event.KindNode, Name: o.name(), Type: o.typ(u.role)}
	if o.capture.State && u.role != agentRole && !u.role.isCall() {
		spec.Input = o.input
	}
	switch u.role {
	case graphRole:
		spec.Kind = event.KindSubgraph
	case agentRole:
		spec.Kind = event.KindAgent
	}
	if spec.Kind != event.KindNode && !o.isNode() && observer.Current(u.Context) == nil {
		h.openRun(u, o, spec)
		return
	}

	attempt := 0
	if u.role.isCall() {
		if attempt = u.attempt(); attempt > 0 {
			u.Context = observer.ContextWithAttempt(u.Context, attempt)
		}
	}
	if (o.isNode() || !u.role.isCall()) && (!u.internal || h.showInternals) {
		u.Context, u.scope = h.observer.Start(u.Context, spec)
	}
	if u.role.isCall() {
		u.Context, u.call = startCall(u.Context, h.observer, u.role, o, attempt)
	}
}

// openRun starts the invocation of an outermost graph or agent.
func (h *handler) openRun(u *unit, o *opening, spec observer.Spec) {
	link := takeLink(u.Context, o.address)
	run := observer.Spec{Kind: event.KindInvocation, Name: spec.Name, Input: spec.Input}
	u.Context, u.scope = h.observer.Start(link.resume(u.Context), run)
	if u.role == agentRole {
		u.invocation = u.scope
		u.Context, u.scope = h.observer.Start(u.Context, spec)
	}
	link.started(u)
	u.watch()
}

// name returns the node key. A chain makes up keys such as node_0, and those give
// way to a name that the user chose.
func (o *opening) name() string {
	switch {
	case o.isNode() && (o.Name == "" || !isMadeUp(o.segment.ID)):
		return o.segment.ID
	case o.segment.Type == adk.AddressSegmentAgent:
		return cmp.Or(o.Name, o.segment.ID)
	default:
		return cmp.Or(o.Name, string(o.Component), o.Type, "Unknown")
	}
}

func isMadeUp(key string) bool {
	rest, ok := strings.CutPrefix(key, "node_")
	return ok && rest != "" && '0' <= rest[0] && rest[0] <= '9'
}

// typ returns what the unit is an instance of.
func (o *opening) typ(r role) string {
	switch {
	case r == graphRole:
		return o.Name
	case r == agentRole && o.Type == "Supervisor":
		return event.AgentManagerWorkers
	case r == agentRole, o.Component == compose.ComponentOfLambda:
		return o.Type
	default:
		return string(o.Component)
	}
}
