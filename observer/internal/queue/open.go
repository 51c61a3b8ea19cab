package queue

import (
	"container/list"
	"sync"
)

// openInvocations lists the invocations that have outlived a round, the most
// recently active first. Only workers and Shutdown touch it, never a graph.
type openInvocations[O, E any] struct {
	limit int

	// mu guards list, and the element field of every mailbox.
	mu   sync.Mutex
	list list.List
}

// touch puts m first. Past the limit it removes and returns the last.
func (o *openInvocations[O, E]) touch(m *Mailbox[O, E]) (evicted *Mailbox[O, E]) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if m.element != nil {
		o.list.MoveToFront(m.element)
		return nil
	}
	m.element = o.list.PushFront(m)
	if o.list.Len() <= o.limit {
		return nil
	}
	evicted, _ = o.list.Remove(o.list.Back()).(*Mailbox[O, E])
	evicted.element = nil
	return evicted
}

func (o *openInvocations[O, E]) remove(m *Mailbox[O, E]) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if m.element != nil {
		o.list.Remove(m.element)
		m.element = nil
	}
}

func (o *openInvocations[O, E]) len() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.list.Len()
}

func (o *openInvocations[O, E]) all() []*Mailbox[O, E] {
	o.mu.Lock()
	defer o.mu.Unlock()
	all := make([]*Mailbox[O, E], 0, o.list.Len())
	for e := o.list.Front(); e != nil; e = e.Next() {
		m, _ := e.Value.(*Mailbox[O, E])
		all = append(all, m)
	}
	return all
}
