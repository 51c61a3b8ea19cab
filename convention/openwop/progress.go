package openwop

import (
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
)

// openUnits remembers each unit from its start until it and all below it have
// ended. The listener writes it, and the span tables read it.
type openUnits struct {
	units sync.Map // *event.Unit to *progress
}

// progress is what is known of an open unit beyond its events. All but its facts
// belong to the listener, which gets the events of one run serially.
type progress struct {
	unit   *event.Unit
	parent *progress
	stream *stream
	// startEventID is the id of a node's node.started event, once that is stored.
	startEventID string

	// waiting counts the children that are still open, and finish, once the unit
	// has ended, writes the event that must come after theirs.
	waiting int
	finish  func() error

	// passedUp are the limits and pauses that a child has already reported.
	passedUp map[cause]bool
	// failure is that of the last child to fail, and failedNode where it began.
	failure    *event.Failure
	failedNode string
	// output is that of a retry's last attempt.
	output        string
	idempotentHit bool

	mu    sync.Mutex
	facts facts
}

// cause identifies a limit or a pause on its way up through the units it ends.
type cause struct {
	limit  *CapabilityLimitError
	signal string
	at     time.Time
}

// facts are the part of a unit's progress that its span shows.
type facts struct {
	sequence       count
	lastAttempt    event.Optional[int]
	sensitiveBelow bool
	// noted holds the attributes of envelope notes. It is replaced, never changed.
	noted attribute.Set
}

func (o *openUnits) get(u *event.Unit) *progress {
	value, _ := o.units.Load(u)
	p, _ := value.(*progress)
	return p
}

func (o *openUnits) factsOf(u *event.Unit) facts {
	p := o.get(u)
	if p == nil {
		return facts{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.facts
}

// begin remembers u below its nearest ancestor that is still remembered. With
// none, u is a run or has outlasted its run, and has no stream yet.
func (o *openUnits) begin(u *event.Unit) *progress {
	p := &progress{unit: u}
	for above := u.Parent; above != nil && p.parent == nil; above = above.Parent {
		p.parent = o.get(above)
	}
	if p.parent != nil {
		p.parent.waiting++
		p.stream = p.parent.stream
	}
	o.units.Store(u, p)
	return p
}

// end runs finish once everything below p has ended, and then that of each
// ancestor which was waiting only for p.
func (o *openUnits) end(p *progress, finish func() error) (errs []error) {
	for p.finish = finish; p != nil && p.finish != nil && p.waiting == 0; p = p.parent {
		o.units.Delete(p.unit)
		errs = append(errs, p.finish())
		if p.parent != nil {
			p.parent.waiting--
		}
	}
	return errs
}

func (p *progress) learn(change func(*facts)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.facts)
}

// learnAtNode changes the facts of the node that p is or lies in, and of its
// attempts on the way there.
func (p *progress) learnAtNode(change func(*facts)) {
	for ; p != nil; p = p.parent {
		if isNode(p.unit) {
			p.learn(change)
			if !isAttempt(p.unit) {
				return
			}
		}
	}
}

// originates reports whether c began in p, and tells p's parent that it did not
// begin there.
func (p *progress) originates(c cause) bool {
	if above := p.parent; above != nil {
		if above.passedUp == nil {
			above.passedUp = map[cause]bool{}
		}
		above.passedUp[c] = true
	}
	return !p.passedUp[c]
}

// elapsed is never negative, though a resumed run's clock may be behind.
func elapsed(from, to time.Time) time.Duration { return max(to.Sub(from), 0) }
