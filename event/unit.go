package event

import (
	"strconv"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
)

// Kind says what sort of work a [Unit] is.
type Kind uint8

const (
	// KindNode is one execution of a node. Each attempt of a retry is one.
	KindNode Kind = iota
	// KindInvocation is one run of an outermost graph.
	KindInvocation
	// KindSubgraph is a graph run as a node of another.
	KindSubgraph
	// KindFanOut is a node that runs the same work for each of many items.
	KindFanOut
	// KindInstance is the work of a fan-out for one item.
	KindInstance
	// KindParallel is a node that runs named branches at once.
	KindParallel
	// KindBranch is one branch of a parallel node.
	KindBranch
	// KindRetry encloses the attempts of a retried unit, and has its name.
	KindRetry
	// KindAgent is a run of an agent, or of a team of agents.
	KindAgent
	// KindLLM is a call to a chat or completion model.
	KindLLM
	// KindEmbedding is a call to an embedding model.
	KindEmbedding
	// KindTool is an execution of a tool.
	KindTool
	// KindRetrieval is a search for documents.
	KindRetrieval
	// KindRerank is a call to a model that orders documents by their relevance to
	// a query.
	KindRerank
)

var kindNames = [...]string{
	"node", "invocation", "subgraph", "fan_out", "instance", "parallel", "branch",
	"retry", "agent", "llm", "embedding", "tool", "retrieval", "rerank",
}

// String returns the kind in lower snake case, such as "fan_out".
func (k Kind) String() string {
	if k.IsValid() {
		return kindNames[k]
	}
	return "kind(" + strconv.Itoa(int(k)) + ")"
}

// IsValid reports whether k is one of the declared kinds.
func (k Kind) IsValid() bool { return int(k) < len(kindNames) }

// IsCall reports whether the unit is a call with a [Request] and a [Response],
// as opposed to a part of the graph's structure.
func (k Kind) IsCall() bool { return k >= KindLLM && k <= KindRerank }

// IsModelCall reports whether the unit is a call to a model, which has usage
// and a cost.
func (k Kind) IsModelCall() bool { return k == KindLLM || k == KindEmbedding || k == KindRerank }

// Values of [Unit.Type] for a team of agents.
const (
	// AgentSwarm is a team whose members hand work to one another.
	AgentSwarm = "swarm"
	// AgentManagerWorkers is a team in which one agent directs the others.
	AgentManagerWorkers = "manager_workers"
)

// Unit is a piece of work, as it was known when it started.
type Unit struct {
	Kind Kind
	// Name is what the user calls it: the graph, node, branch, agent or tool
	// name. An instance has its fan-out's name.
	Name string
	// Type is what the unit is an instance of, when known: a subgraph's own
	// name, a node's type id, an agent's team pattern.
	Type string

	Invocation *Invocation
	// Parent is the enclosing unit, and nil for an invocation.
	Parent *Unit
	Start  time.Time

	// ID identifies the unit. It is also its span's id, when it has a span.
	ID trace.SpanID
	// SpanContext is the unit's span or, when it has none, the nearest
	// enclosing span. It is valid for unsampled traces too.
	SpanContext trace.SpanContext
	// Detached is set on a subgraph or instance that runs in a trace of its own.
	Detached bool

	// Namespace is the path of node names from the outermost graph to this
	// unit. Instances, branches and calls have their parent's.
	Namespace []string
	// Step counts node executions from 0 across the invocation. The attempts of
	// a node share one. A unit that is no node has the step of its enclosing
	// node, except that a subgraph or agent has that of its first.
	Step int
	// Attempt is the innermost retry's counter, from 0.
	Attempt int
	// Index is the position of the innermost enclosing fan-out instance.
	Index Optional[int]
	// Branch is the name of the innermost enclosing branch.
	Branch string

	// Group describes a fan-out or a parallel node.
	Group Group
	// Request describes a call, and is nil for other kinds.
	Request *Request
	// Input is content: the state the unit was given, as JSON.
	Input string
	// Metadata is the caller's metadata, sorted by key.
	Metadata []attribute.KeyValue
}

// Enclosing returns the nearest unit of the given kind, starting with u
// itself, or nil when there is none.
func (u *Unit) Enclosing(kind Kind) *Unit {
	for u != nil && u.Kind != kind {
		u = u.Parent
	}
	return u
}

// Group describes how a fan-out or a parallel node runs its members.
type Group struct {
	// Count is the number of instances or branches.
	Count int
	// Concurrency bounds how many run at once; 0 is unbounded.
	Concurrency int
	// Collect is true when a failed member leaves the others running, and false
	// when it cancels them.
	Collect bool
}

// Invocation is what all units of one invocation share.
type Invocation struct {
	// ID is a UUIDv4 unless the caller chose it. A resumed invocation keeps its id.
	ID string
	// Name is the outermost graph's name.
	Name          string
	CorrelationID string
	SessionID     string
	UserID        string
	TenantID      string

	// Implicit is set when no graph was invoked here and the invocation only
	// holds a lone unit. Its own unit has no span.
	Implicit bool
	// Remote is set on an implicit invocation that continues one started in
	// another process, which reports that run's start and end.
	Remote bool
	// Outer is the span that was current when the invocation started, if any.
	Outer trace.SpanContext
	// Caller is the place in another invocation that started this one, or nil.
	Caller *Position
	// Resumes is the pause that this invocation continues, or nil.
	Resumes *Pause
}

// Position is a place in a run. It lets work that runs elsewhere take its
// place in the tree.
type Position struct {
	InvocationID string
	// Graph is the outermost graph's name.
	Graph     string
	Namespace []string
	// Step is the next free step.
	Step    int
	Attempt int
	Index   Optional[int]
	Branch  string
}

// Suspension is a unit's request to suspend the invocation until a signal arrives.
type Suspension struct {
	// SignalID names the signal that will resume the invocation.
	SignalID string
	// Kind says what is awaited: one of the Await constants, or the user's own.
	Kind string
}

// Values of [Suspension.Kind].
const (
	AwaitApproval      = "approval"
	AwaitClarification = "clarification"
	AwaitExternalEvent = "external-event"
)

// Pause records where and when an invocation was suspended.
type Pause struct {
	Suspension
	Time time.Time
	// Inherited is set when an invocation inside this one asked for the pause. That invocation has
	// a Pause of its own.
	Inherited bool
	// Namespace locates the unit that asked for the pause, or that started that run.
	Namespace []string
	// Span is the span of the unit that asked, and Root that of this invocation.
	Span, Root trace.SpanContext
	// RunStart is when the run first started, before any pause.
	RunStart time.Time
	// Count is the number of times the invocation was suspended, this one included.
	Count int
}
