package queue

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// How long events gather before a round delivers them. Waking a goroutine for each
// event would cost the process more than all else that the observer does.
const (
	// promptLinger applies while a listener waits for the events, or the queue is filling.
	promptLinger = time.Millisecond
	// lazyLinger applies otherwise. Spans wait far longer for their batch.
	lazyLinger = 50 * time.Millisecond
)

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
	// wanted is set when there is to be a next round, which waits for linger.
	wanted  bool
	linger  time.Duration
	running bool
	timer   *time.Timer

	// takeovers counts the calls of takeOver. A goroutine owns the round for as long
	// as the count is what it was when that goroutine began.
	takeovers atomic.Uint64

	_ [64]byte
	// The rest belongs to the round that is running.
	round     []*Mailbox[O, E]
	position  int
	roundDone chan struct{}
	worker    Worker[O, E]
}

func newShard[O, E any](q *Queue[O, E], newWorker NewWorker[O, E]) *shard[O, E] {
	s := &shard[O, E]{queue: q}
	s.worker = newWorker(q, s.takeOver)
	s.timer = time.AfterFunc(time.Hour, s.begin)
	s.timer.Stop()
	return s
}

// add puts a mailbox in the next round.
func (s *shard[O, E]) add(m *Mailbox[O, E]) {
	linger := lazyLinger
	if m.prompt {
		linger = promptLinger
	}
	s.mu.Lock()
	s.ready = append(s.ready, m)
	s.wantLocked(linger)
	s.mu.Unlock()
}

// lingerAtMost asks for a round, even an empty one, within the given time.
func (s *shard[O, E]) lingerAtMost(linger time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wantLocked(linger)
}

func (s *shard[O, E]) wantLocked(linger time.Duration) {
	if s.wanted && s.linger <= linger {
		return
	}
	s.wanted, s.linger = true, linger
	if !s.running {
		s.timer.Reset(linger)
	}
}

// hurry starts the next round, if one is wanted, without lingering.
func (s *shard[O, E]) hurry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.wanted {
		s.wantLocked(0)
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
	s.wantLocked(0)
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
	s.position, s.running, s.wanted = 0, true, false
	s.mu.Unlock()
	s.queue.reporter.RunAsObserver(s.run)
}

// takeOver carries the round on in a new goroutine, because the one that runs it is
// blocked. That one must then end with runtime.Goexit, and not touch the worker again.
func (s *shard[O, E]) takeOver() {
	s.takeovers.Add(1)
	go s.queue.reporter.RunAsObserver(s.run)
}

// run carries the round on from where it stands. A listener can end the
// goroutine with runtime.Goexit, as a test's Fatal does; another takes over.
func (s *shard[O, E]) run() {
	finished, takeovers := false, s.takeovers.Load()
	defer func() {
		if s.takeovers.Load() != takeovers {
			return
		}
		if finished {
			s.finish()
			return
		}
		cause := errors.New("otelgraph: a listener or span processor called runtime.Goexit")
		if r := recover(); r != nil {
			cause = diag.Panicked("delivering an event", r)
		}
		s.queue.reporter.Report(cause)
		go s.queue.reporter.RunAsObserver(s.run)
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
	if s.wanted {
		s.timer.Reset(s.linger)
	}
}
