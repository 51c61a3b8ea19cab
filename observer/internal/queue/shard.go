package queue

import (
	"errors"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// linger is how long events gather before a round delivers them. Waking a
// goroutine for each event would cost the caller more than all else it does.
const linger = time.Millisecond

// shard delivers the events of its invocations in rounds. One round runs at a
// time, which is what makes an invocation's events serial. A shard has a
// goroutine only during a round.
type shard[O, E any] struct {
	queue *Queue[O, E]

	// mu guards the fields down to the padding. A caller may take it while it
	// holds a mailbox's lock, but never the other way round.
	mu sync.Mutex
	// ready and done belong to the next round: its mailboxes, and the channel
	// that it closes, if anyone waits for it.
	ready []*Mailbox[O, E]
	done  chan struct{}
	// wanted is set when there is to be a next round, and urgent when that
	// should not linger.
	wanted, urgent bool
	running        bool
	timer          *time.Timer

	_ [64]byte
	// The rest belongs to the round that is running.
	round     []*Mailbox[O, E]
	position  int
	roundDone chan struct{}
	worker    Worker[O, E]
}

func newShard[O, E any](q *Queue[O, E], worker Worker[O, E]) *shard[O, E] {
	s := &shard[O, E]{queue: q, worker: worker}
	s.timer = time.AfterFunc(time.Hour, s.begin)
	s.timer.Stop()
	return s
}

// add puts a mailbox in the next round.
func (s *shard[O, E]) add(m *Mailbox[O, E]) {
	s.mu.Lock()
	s.ready = append(s.ready, m)
	s.wantLocked()
	s.mu.Unlock()
}

// wake asks for a round, even an empty one.
func (s *shard[O, E]) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wantLocked()
}

func (s *shard[O, E]) wantLocked() {
	if !s.wanted && !s.running {
		s.timer.Reset(linger)
	}
	s.wanted = true
}

// hurry starts the next round without lingering.
func (s *shard[O, E]) hurry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hurryLocked()
}

func (s *shard[O, E]) hurryLocked() {
	if s.wanted && !s.urgent {
		s.urgent = true
		if !s.running {
			s.timer.Reset(0)
		}
	}
}

// nextRound returns a channel that is closed once all that the shard now holds
// has been delivered, or nil if it holds nothing.
func (s *shard[O, E]) nextRound() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.wanted && !s.running {
		return nil
	}
	if s.done == nil {
		s.done = make(chan struct{})
	}
	s.wanted = true
	s.hurryLocked()
	return s.done
}

// begin runs a round, on the timer's goroutine.
func (s *shard[O, E]) begin() {
	s.mu.Lock()
	if s.running || !s.wanted {
		s.mu.Unlock()
		return
	}
	s.round, s.ready = s.ready, s.round[:0]
	s.roundDone, s.done = s.done, nil
	s.position, s.running, s.wanted, s.urgent = 0, true, false, false
	s.mu.Unlock()
	diag.RunAsObserver(s.run)
}

// run carries the round on from where it stands. A listener can end the
// goroutine with runtime.Goexit, as a test's Fatal does; another takes over.
func (s *shard[O, E]) run() {
	finished := false
	defer func() {
		if finished {
			s.finish()
			return
		}
		cause := errors.New("otelgraph: a listener or span processor called runtime.Goexit")
		if r := recover(); r != nil {
			cause = diag.Panicked("delivering an event", r)
		}
		s.queue.reporter.Report(cause)
		go diag.RunAsObserver(s.run)
	}()
	s.worker.Resume()
	for s.position < len(s.round) {
		m := s.round[s.position]
		s.round[s.position] = nil
		s.position++
		s.worker.Deliver(m)
	}
	if s == s.queue.shards[0] && s.queue.unannounced.Swap(false) {
		s.worker.AnnounceLoss()
	}
	finished = true
}

func (s *shard[O, E]) finish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.roundDone != nil {
		close(s.roundDone)
	}
	s.running = false
	switch {
	case s.urgent:
		s.timer.Reset(0)
	case s.wanted:
		s.timer.Reset(linger)
	}
}
