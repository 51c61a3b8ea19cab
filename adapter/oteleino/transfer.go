package oteleino

import (
	"cmp"
	"encoding/json"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/otelgraph/otelgraph/observer"
)

// When an agent transfers to another, ADK starts the target with the context that the
// source was started with, and keeps the source's events open until the target is done.
// The target's events and the error of a failed transfer reach no callback of the source.

var errNoSuchAgent = errors.New("transfer failed: no agent has the name that the model gave")

// agentState is what the unit of an ADK agent knows about transfers.
type agentState struct {
	name string
	// siblings is nil if the agent shares no context with those that it could transfer to.
	siblings *agentStarts
	// order is the agent's position in siblings.
	order int
	// transferred is set on a target that joined the invocation of the outermost agent.
	transferred bool

	// The outermost agent also owns the invocation. hasTransferred is set once a target has
	// joined it, and targetErr is the error of a target that failed or was suspended.
	hasTransferred atomic.Bool
	targetErr      atomic.Pointer[error]
}

// agentStarts records the order in which the agents of one parent started. mu guards it.
type agentStarts struct {
	mu     sync.Mutex
	count  int
	latest map[string]int
}

func (a *agentStarts) add(name string) (order int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.latest == nil {
		a.latest = map[string]int{}
	}
	a.count++
	a.latest[name] = a.count
	return a.count
}

// agentStarted notes the start of the agent u. If u is the target of a transfer from an
// outermost agent, it moves u into that agent's invocation.
func (u *unit) agentStarted(s *startInfo) {
	a := &agentState{name: s.name()}
	u.agent = a
	if scope := observer.Current(u.Context); scope != nil {
		a.siblings = observer.Attached[agentStarts](scope)
	} else if link := runnerLink(u.Context); link != nil {
		a.siblings = &link.agents
		if source := link.root.Load(); source != nil && source.agent != nil && u.depth > source.depth && !source.closed.Load() {
			u.parent, a.transferred = source, true
			u.Context = observer.ContextWithScope(u.Context, source.invocation)
			source.agent.hasTransferred.Store(true)
		}
	}
	if a.siblings != nil {
		a.order = a.siblings.add(a.name)
	}
}

// expectUnknownAgent is for the call u of ADK's transfer tool. If the agent that the model
// named does not exist, ADK sends the runner's caller an error that quotes the name.
func (u *unit) expectUnknownAgent(arguments string) {
	var target struct {
		Name string `json:"agent_name"`
	}
	if json.Unmarshal([]byte(arguments), &target) == nil {
		u.expectError(&quoting{errNoSuchAgent, "'" + target.Name + "' not found"})
	}
}

// transferError returns an error if the agent, which is done, asked for a transfer to an
// agent that never started.
func (a *agentState) transferError(target string) error {
	if a.siblings == nil || target == "" {
		return nil
	}
	a.siblings.mu.Lock()
	defer a.siblings.mu.Unlock()
	if a.siblings.latest[target] > a.order {
		return nil
	}
	return errNoSuchAgent
}

// closeAgent ends an agent's scopes. A target holds the outermost agent open, so the
// invocation ends after every target, and with a target's error if it has none of its own.
func (u *unit) closeAgent(err error) {
	u.scope.End(err)
	if u.agent.transferred && err != nil {
		u.parent.agent.targetErr.Store(&err)
	}
	if targetErr := u.agent.targetErr.Load(); targetErr != nil {
		err = cmp.Or(err, *targetErr)
	}
	u.invocation.End(err)
}
