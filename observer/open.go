package observer

import (
	"container/list"
	"sync"
)

// openInvocations lists the invocations that have outlived a round, the most
// recently active first. Only workers and Shutdown touch it, never a graph.
type openInvocations struct {
	limit int

	mu   sync.Mutex
	list list.List
}

// touch puts inv first. Past the limit it removes and returns the last.
func (o *openInvocations) touch(inv *invocation) (evicted *invocation) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if inv.element != nil {
		o.list.MoveToFront(inv.element)
		return nil
	}
	inv.element = o.list.PushFront(inv)
	if o.list.Len() <= o.limit {
		return nil
	}
	evicted, _ = o.list.Remove(o.list.Back()).(*invocation)
	evicted.element = nil
	return evicted
}

func (o *openInvocations) remove(inv *invocation) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if inv.element != nil {
		o.list.Remove(inv.element)
		inv.element = nil
	}
}

func (o *openInvocations) len() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.list.Len()
}

func (o *openInvocations) all() []*invocation {
	o.mu.Lock()
	defer o.mu.Unlock()
	all := make([]*invocation, 0, o.list.Len())
	for e := o.list.Front(); e != nil; e = e.Next() {
		inv, _ := e.Value.(*invocation)
		all = append(all, inv)
	}
	return all
}
