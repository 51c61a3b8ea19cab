package oteleino

import (
	"cmp"
	"context"
	"strings"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/compose"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// startInfo is what a start callback has found out about its component.
type startInfo struct {
	// RunInfo holds only the kind of component when the callback's RunInfo was borrowed.
	// See identify.
	callbacks.RunInfo
	borrowed bool
	site     callSite
	input    any
	capture  observer.Capture
	address  compose.Address
	// segment is the last segment of the address, if this start added it. A component
	// that a node's body calls shares the node's address, and has no segment.
	segment compose.AddressSegment
}

func (s *startInfo) isNode() bool { return s.segment.Type == compose.AddressSegmentNode }

func (h *handler) start(ctx context.Context, info *callbacks.RunInfo, input any) context.Context {
	s := startInfo{input: input}
	s.RunInfo, s.borrowed = identify(info, input)
	parent, role := unitIn(ctx), roleOf(s.Component)
	// A handler that is registered twice is told of each start twice.
	if parent != nil && parent.info == info && parent.role == role && !parent.claimed.Load() {
		return ctx
	}
	if s.capture = h.observer.Capture(ctx); !s.capture.Active {
		return ctx
	}
	s.address = compose.GetCurrentAddress(ctx)
	u := newUnit(ctx, parent, info, role, len(s.address))
	u.locate(&s)
	h.open(u, &s)
	if u.parent != nil {
		u.parent.addChild(u)
	}
	return u
}

// locate works out what the unit is to its parent: a node, a tool, an agent's own graph,
// or a component that other code called.
func (u *unit) locate(s *startInfo) {
	parent := u.parent
	if u.depth > 0 && (parent == nil || u.depth > parent.depth) {
		s.segment = s.address[u.depth-1]
	}
	isTool := s.segment.Type == compose.AddressSegmentTool && u.role == toolRole
	isComponentNode := s.isNode() && u.role == plainRole && s.Component != compose.ComponentOfLambda
	if parent != nil && (u.role.isCall() && !isTool || isComponentNode) || u.role.callsModel() {
		s.site = readCallSite()
		u.background = s.site.background
	}
	if s.site.stateHandler || s.segment.Type == compose.AddressSegmentTool && !isTool {
		s.segment = compose.AddressSegment{}
	}

	switch {
	case s.isNode():
		u.key, u.internal = s.segment.ID, parent != nil && parent.internal
	case isTool:
		u.key = s.segment.SubID
		parent.toolStarted(s.segment.ID, u.key)
	case u.role == graphRole && parent != nil && parent.role == agentRole && parent.info != nil:
		u.internal = parent.info.Type == "ChatModel" && parent.info.Name == s.Name
	}
	if u.role == toolsNodeRole {
		u.expectTools(s.input)
	}
}

// open starts the unit's scopes, each in the context of the one before.
func (h *handler) open(u *unit, s *startInfo) {
	if u.role == agentRole {
		u.agentStarted(s)
	}
	if (u.role == graphRole || u.role == agentRole) && !s.isNode() && observer.Current(u.Context) == nil {
		h.openInvocation(u, s)
		return
	}

	var req event.Request
	if u.role.isCall() {
		if req = h.describeCall(u, s); req.Attempt > 0 {
			u.Context = observer.ContextWithAttempt(u.Context, req.Attempt)
		}
	}
	u.hidden = u.internal && !h.showInternals
	if s.isNode() && !u.hidden && h.joinDecoratedNode(u, s, req.Attempt) {
		s.segment = compose.AddressSegment{}
	}
	if (s.isNode() || !u.role.isCall()) && !u.hidden {
		u.Context, u.scope = h.observer.Start(u.Context, s.spec(u.role))
	}
	if u.role.isCall() {
		h.startCall(u, s, req)
	}
}

// openInvocation starts the invocation of an outermost graph or agent.
func (h *handler) openInvocation(u *unit, s *startInfo) {
	link, spec := takeLink(u.Context, s.address), s.spec(u.role)
	invocation := observer.Spec{Kind: event.KindInvocation, Name: spec.Name, Input: spec.Input}
	u.Context, u.scope = h.observer.Start(link.resume(u.Context), invocation)
	if u.role == agentRole {
		u.invocation = u.scope
		u.Context, u.scope = h.observer.Start(u.Context, spec)
	}
	u.endIfAbandoned()
	link.started(u)
}

// spec describes the unit's node, subgraph or agent.
func (s *startInfo) spec(r role) observer.Spec {
	spec := observer.Spec{Kind: event.KindNode, Name: s.name(), Type: s.typ(r)}
	if s.capture.State && r != agentRole && !r.isCall() {
		spec.Input = s.input
	}
	switch r {
	case graphRole:
		spec.Kind = event.KindSubgraph
	case agentRole:
		spec.Kind = event.KindAgent
	}
	return spec
}

// name returns the unit's name, which for a node is its key. A chain generates keys such
// as node_0, and a name that the user chose takes the place of those.
func (s *startInfo) name() string {
	switch {
	case s.isNode() && (s.Name == "" || !isGeneratedKey(s.segment.ID)):
		return s.segment.ID
	case s.segment.Type == adk.AddressSegmentAgent:
		return cmp.Or(s.Name, s.segment.ID)
	default:
		return cmp.Or(s.Name, string(s.Component), s.Type, "Unknown")
	}
}

func isGeneratedKey(key string) bool {
	rest, ok := strings.CutPrefix(key, "node_")
	return ok && rest != "" && '0' <= rest[0] && rest[0] <= '9'
}

// typ returns the unit's [event.Unit.Type].
func (s *startInfo) typ(r role) string {
	switch {
	case r == graphRole:
		return s.Name
	case r == agentRole && s.Type == "Supervisor":
		return event.AgentManagerWorkers
	case r == agentRole, s.Component == compose.ComponentOfLambda:
		return s.Type
	default:
		return string(s.Component)
	}
}
