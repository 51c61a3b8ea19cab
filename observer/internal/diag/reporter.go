package diag

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/otelgraph/otelgraph/redact"
)

const (
	// maxReports bounds the errors that wait for the handler. The rest are counted.
	maxReports = 1024
	// lossInterval is the least time between two reports of loss. A full queue
	// can shed millions of units a second.
	lossInterval = time.Second
)

// Reporter calls the user's error handler, on a goroutine that exists only while
// errors are waiting. It does not use the event queue, so that it can report a
// queue that is stuck. Any goroutine may call its methods.
type Reporter struct {
	Counters

	handler func(error)
	// closed reports whether the observer is shutting down.
	closed func() bool
	lost   LossFunc
	// goroutines holds the ids of those within RunAsObserver.
	goroutines sync.Map

	// mu guards the fields below. It is never held while the handler runs.
	mu      sync.Mutex
	waiting []error
	// skipped counts the errors that found maxReports others waiting.
	skipped int
	// running is set while there is a goroutine.
	running bool
	// added and handled count the errors that entered waiting, and that the handler
	// has returned from. progress is closed and replaced when handled grows.
	added, handled int64
	progress       chan struct{}

	// lossTimer runs reportLoss, which last ran at lossAt and had then reported
	// the counts in reported.
	lossTimer *time.Timer
	lossAt    time.Time
	reported  losses
}

// NewReporter returns a Reporter that calls handler. closed tells it whether a
// loss may be due to the observer's shutdown.
func NewReporter(handler func(error), closed func() bool, lost LossFunc) *Reporter {
	r := &Reporter{handler: handler, closed: closed, lost: lost, progress: make(chan struct{})}
	r.lossTimer = time.AfterFunc(time.Hour, r.reportLoss)
	r.lossTimer.Stop()
	return r
}

// Report passes err to the error handler, on another goroutine. It never blocks.
func (r *Reporter) Report(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.addLocked(err)
}

func (r *Reporter) addLocked(err error) {
	if len(r.waiting) < maxReports {
		r.waiting = append(r.waiting, err)
		r.added++
	} else {
		r.skipped++
	}
	if !r.running {
		r.running = true
		go r.RunAsObserver(r.run)
	}
}

func (r *Reporter) run() {
	finished := false
	defer func() {
		// A handler that panics or exits has nobody to be reported to.
		if _ = recover(); !finished {
			go r.RunAsObserver(r.run)
		}
	}()
	for err := r.next(); err != nil; err = r.next() {
		r.handle(err)
	}
	finished = true
}

func (r *Reporter) handle(err error) {
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.handled++
		close(r.progress)
		r.progress = make(chan struct{})
	}()
	r.handler(WithoutCredentials(err))
}

// next returns nil when the goroutine is to end.
func (r *Reporter) next() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.waiting) == 0 {
		r.addSkippedLocked()
	}
	if len(r.waiting) == 0 {
		r.running, r.waiting = false, nil
		return nil
	}
	err, r.waiting = r.waiting[0], r.waiting[1:]
	return err
}

func (r *Reporter) addSkippedLocked() {
	if r.skipped > 0 {
		r.waiting = append(r.waiting, fmt.Errorf(
			"otelgraph: dropped %d errors because %d were already waiting for the error handler", r.skipped, maxReports))
		r.added, r.skipped = r.added+1, 0
	}
}

// CountLoss adds one to counter, which is one of r's, and schedules a report of
// the losses so far.
func (r *Reporter) CountLoss(counter *atomic.Int64) {
	counter.Add(1)
	if r.unreported.Load() || r.unreported.Swap(true) {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lossTimer.Reset(max(lossInterval-time.Since(r.lossAt), 0))
}

func (r *Reporter) reportLoss() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.unreported.Swap(false) {
		return
	}
	total := r.losses()
	for _, err := range total.since(r.reported, r.closed(), r.lost) {
		r.addLocked(err)
	}
	r.reported, r.lossAt = total, time.Now()
}

// Flush returns once the handler has received every error and loss so far. It does not
// wait for those that come later.
func (r *Reporter) Flush(ctx context.Context) error {
	r.reportLoss()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.addSkippedLocked()
	// A shutdown that ran out of time has just reported what it lost, and the process
	// is about to exit.
	grace, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(cancelGracePeriod, cancel) })()
	for target := r.added; r.handled < target; {
		if grace.Err() != nil {
			return fmt.Errorf("otelgraph: the error handler has not caught up: %w", context.Cause(ctx))
		}
		progress := r.progress
		r.mu.Unlock()
		select {
		case <-progress:
		case <-grace.Done():
		}
		r.mu.Lock()
	}
	return nil
}

// Lost returns the error for n items of a signal that were lost.
func (r *Reporter) Lost(signal string, n int64, cause error) error { return r.lost(signal, n, cause) }

// WithoutCredentials hides the secrets that an exporter's or a listener's error
// may quote, such as a key in a URL.
func WithoutCredentials(err error) error {
	if err == nil {
		return nil
	}
	raw := err.Error()
	if clean := redact.Credentials(raw); clean != raw {
		return &reworded{clean, err}
	}
	return err
}

type reworded struct {
	text  string
	cause error
}

func (e *reworded) Error() string { return e.text }
func (e *reworded) Unwrap() error { return e.cause }
