package dispatch

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

const (
	// reportAfter is how long a call may block before the error handler is told.
	reportAfter = 5 * time.Second
	// giveUpAfter is how long a call may block before a flush stops waiting for it.
	giveUpAfter = 10 * time.Second

	// eventOverhead is about the memory that an event keeps alive, apart from content.
	eventOverhead = 1 << 10
	// leastBytes is the memory that lanes may use however low Config.MaxBytes is.
	leastBytes = 1 << 20
)

// Config bounds the lanes of an observer.
type Config struct {
	// MaxEvents bounds one lane, and MaxBytes all of them together.
	MaxEvents, MaxBytes int
	// MustWait reports whether a worker is to wait for room in a lane, instead of
	// dropping the event.
	MustWait func() bool
}

// Lanes holds the open lanes of an observer. Any goroutine may call its methods.
type Lanes struct {
	cfg      Config
	reporter *diag.Reporter
	// stopped is set when Close returns. Listeners get nothing after that.
	stopped atomic.Bool
	// count is len(all). It spares the lock while no listener is blocked.
	count atomic.Int64

	// mu guards the fields below and those of every lane. It is never held during a call.
	mu    sync.Mutex
	all   map[laneKey]*lane
	bytes int
	// delivered counts the calls that lanes have finished. progress is closed and
	// replaced when it grows.
	delivered int64
	progress  chan struct{}
}

// laneKey names a lane. A listener has at most one for each worker.
type laneKey struct {
	worker       *Dispatcher
	subscription *Subscription
}

// lane holds the events of a listener that has blocked.
type lane struct {
	laneKey
	lanes   *Lanes
	pending []waitingEvent
	bytes   int
	// owed counts the calls that the lane has taken on, and made those that returned.
	owed, made int64
	// began is when the call in progress began, and alarm reports that call.
	began time.Time
	alarm *time.Timer
	// missed is what the listener has yet to be told that it did not get.
	missed event.Loss
}

type waitingEvent struct {
	Delivery
	bytes int
}

// NewLanes returns an empty set of lanes.
func NewLanes(cfg Config, reporter *diag.Reporter) *Lanes {
	cfg.MaxBytes = max(cfg.MaxBytes, leastBytes)
	return &Lanes{cfg: cfg, reporter: reporter, all: map[laneKey]*lane{}, progress: make(chan struct{})}
}

// open makes a lane for a listener that is in a call now.
func (ls *Lanes) open(key laneKey) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := &lane{laneKey: key, lanes: ls, owed: 1, began: time.Now()}
	l.alarm = time.AfterFunc(reportAfter, func() {
		ls.reporter.Report(fmt.Errorf("otelgraph: listener %T has been blocked for %v; its events wait for it, "+
			"and spans and other listeners go on", key.subscription.Listener, reportAfter))
	})
	ls.all[key] = l
	ls.count.Add(1)
	return l
}

// divert queues or drops an event if the listener has a lane or missed the unit's
// start. It returns false if the listener is to be called now.
func (ls *Lanes) divert(key laneKey, d Delivery) bool {
	if d.Missed != nil && slices.Contains(*d.Missed, key.subscription) {
		ls.drop(key, d)
		return true
	}
	if ls.count.Load() == 0 {
		return false
	}
	bytes := sizeOf(d.Event)
	ls.mu.Lock()
	l := ls.all[key]
	for l != nil && !l.hasRoomLocked(bytes) && ls.cfg.MustWait() {
		ls.awaitProgressLocked(context.Background(), patience)
		l = ls.all[key]
	}
	// The end of a unit whose start was taken is always taken: half a pair is never lost.
	isEnd := d.Event.Phase == event.Completed && key.subscription.Phases&event.Started != 0
	taken := l != nil && (isEnd || l.hasRoomLocked(bytes))
	if taken {
		l.pending = append(l.pending, waitingEvent{d, bytes})
		l.owed, l.bytes, ls.bytes = l.owed+1, l.bytes+bytes, ls.bytes+bytes
	}
	ls.mu.Unlock()
	if l != nil && !taken {
		if d.Event.Phase == event.Started {
			*d.Missed = append(slices.Clip(*d.Missed), key.subscription)
		}
		ls.drop(key, d)
	}
	return l != nil
}

// hasRoomLocked lets a lane take half of the memory that the other lanes leave, so that
// a blocked listener never uses up the room of a slow one.
func (l *lane) hasRoomLocked(bytes int) bool {
	ls := l.lanes
	return len(l.pending) < ls.cfg.MaxEvents && (l.bytes+bytes <= ls.cfg.MaxBytes-ls.bytes || ls.bytes == 0)
}

// drop counts an event that a listener will not get, and has the listener told.
func (ls *Lanes) drop(key laneKey, d Delivery) {
	ls.reporter.CountLoss(&ls.reporter.ListenerDrops)
	var loss event.Loss
	switch phase := d.Event.Phase; {
	case phase == event.Started, phase == event.Completed && key.subscription.Phases&event.Started == 0:
		loss.Units = 1
	case phase == event.Noted, phase == event.Scored:
		loss.Notes = 1
	default:
		loss = d.Event.Loss
	}
	if loss == (event.Loss{}) || key.subscription.Phases&event.Lost == 0 {
		return
	}
	ls.mu.Lock()
	l := ls.all[key]
	if l != nil {
		if l.missed == (event.Loss{}) {
			l.owed++
		}
		l.missed.Units, l.missed.Notes = l.missed.Units+loss.Units, l.missed.Notes+loss.Notes
	}
	ls.mu.Unlock()
	if l == nil { // The listener has caught up, and this is a descendant of what it missed.
		key.worker.call(key.subscription, Lost(loss))
	}
}

// Lost returns the delivery that tells a listener of a loss.
func Lost(loss event.Loss) Delivery {
	return Delivery{Context: context.Background(), Event: event.Event{Phase: event.Lost, Time: time.Now(), Loss: loss}}
}

// serve delivers the lane's events until there are none, and closes it. The call that
// was in progress has returned.
func (l *lane) serve() {
	finished := false
	defer func() {
		if !finished { // The listener called runtime.Goexit.
			go l.lanes.reporter.RunAsObserver(l.serve)
		}
	}()
	for d, ok := l.next(); ok; d, ok = l.next() {
		l.lanes.call(l.subscription, d)
	}
	finished = true
}

// next notes that a call has returned, and returns the event for the next.
func (l *lane) next() (d Delivery, ok bool) {
	ls := l.lanes
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l.made, ls.delivered = l.made+1, ls.delivered+1
	close(ls.progress)
	ls.progress = make(chan struct{})
	switch {
	case len(l.pending) > 0:
		first := l.pending[0]
		l.pending[0], l.pending = waitingEvent{}, l.pending[1:]
		d, l.bytes, ls.bytes = first.Delivery, l.bytes-first.bytes, ls.bytes-first.bytes
	case l.missed != event.Loss{} && !ls.stopped.Load():
		d, l.missed = Lost(l.missed), event.Loss{}
	default:
		l.alarm.Stop()
		delete(ls.all, l.laneKey)
		ls.count.Add(-1)
		return d, false
	}
	l.began = time.Now()
	l.alarm.Reset(reportAfter)
	return d, true
}

// call gives one event to a listener, and reports its error or panic.
func (ls *Lanes) call(s *Subscription, d Delivery) {
	var err error
	defer func() {
		if r := recover(); r != nil {
			err = diag.Panicked(fmt.Sprintf("listener %T", s.Listener), r)
		}
		if err != nil {
			ls.reporter.ListenerErrors.Add(1)
			ls.reporter.Report(err)
		}
	}()
	if cause := s.Listener.OnEvent(d.Context, d.Event); cause != nil {
		err = fmt.Errorf("otelgraph: listener %T: %w", s.Listener, cause)
	}
}

func sizeOf(e event.Event) int {
	n := eventOverhead
	if e.Unit != nil {
		n += len(e.Unit.Input) + content.RequestSize(e.Unit.Request) + spandata.AttributesSize(e.Unit.Metadata)
	}
	if r := e.Result; r != nil {
		n += len(r.Output) + content.ResponseSize(r.Response) + spandata.AttributesSize(r.Metadata)
		if r.Request != e.Unit.Request {
			n += content.RequestSize(r.Request)
		}
		if r.Failure != nil {
			n += len(r.Failure.Stack) + errinfo.Size(r.Failure.Err)
		}
	}
	if chunk, ok := e.Note.(event.Chunk); ok {
		n = eventOverhead + content.ChunkSize(chunk)
	}
	if e.Score != nil {
		n += len(e.Score.Explanation)
	}
	return n
}
