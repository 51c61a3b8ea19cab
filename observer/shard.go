package observer

import (
	"errors"
	"sync"
	"time"
)

// linger is how long events gather before a round delivers them. Waking a
// goroutine for each event would cost the caller more than all else it does.
const linger = time.Millisecond

// shard delivers the events of its invocations in rounds. One round runs at a
// time, which is what makes an invocation's events serial.
type shard struct {
	mu sync.Mutex
	// ready and done belong to the next round: its invocations, and the channel
	// that it closes, if anyone waits for it.
	ready []*invocation
	done  chan struct{}
	// wanted is set when there is to be a next round, and urgent when that
	// should not linger.
	wanted, urgent bool
	running        bool
	timer          *time.Timer

	_ [64]byte
	// The rest belongs to the round that is running.
	round     []*invocation
	position  int
	roundDone chan struct{}
	worker    worker
}

func newShard(q *queue) *shard {
	s := &shard{worker: worker{observer: q.observer, queue: q}}
	s.timer = time.AfterFunc(time.Hour, s.begin)
	s.timer.Stop()
	return s
}

// add puts an invocation in the next round.
func (s *shard) add(inv *invocation) {
	s.mu.Lock()
	s.ready = append(s.ready, inv)
	s.want()
	s.mu.Unlock()
}

// wake asks for a round, even an empty one.
func (s *shard) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.want()
}

func (s *shard) want() {
	if !s.wanted && !s.running {
		s.timer.Reset(linger)
	}
	s.wanted = true
}

// hurry starts the next round without lingering.
func (s *shard) hurry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hurryLocked()
}

func (s *shard) hurryLocked() {
	if s.wanted && !s.urgent {
		s.urgent = true
		if !s.running {
			s.timer.Reset(0)
		}
	}
}

// nextRound returns a channel that is closed once all that the shard now holds
// has been delivered, or nil if it holds nothing.
func (s *shard) nextRound() <-chan struct{} {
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
func (s *shard) begin() {
	s.mu.Lock()
	if s.running || !s.wanted {
		s.mu.Unlock()
		return
	}
	s.round, s.ready = s.ready, s.round[:0]
	s.roundDone, s.done = s.done, nil
	s.position, s.running, s.wanted, s.urgent = 0, true, false, false
	s.mu.Unlock()
	background(s.run)
}

// run carries the round on from where it stands. A listener can end the
// goroutine with runtime.Goexit, as a test's Fatal does; another takes over.
func (s *shard) run() {
	finished := false
	defer func() {
		if finished {
			s.finish()
			return
		}
		cause := errors.New("otelgraph: a listener or span processor called runtime.Goexit")
		if r := recover(); r != nil {
			cause = panicked("delivering an event", r)
		}
		s.worker.queue.report(cause)
		go background(s.run)
	}()
	s.worker.resume()
	for s.position < len(s.round) {
		inv := s.round[s.position]
		s.round[s.position] = nil
		s.position++
		s.worker.deliver(inv)
	}
	if s == s.worker.queue.shards[0] {
		s.worker.announceLoss()
	}
	finished = true
}

func (s *shard) finish() {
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
