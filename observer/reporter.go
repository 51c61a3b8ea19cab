package observer

import (
	"context"
	"fmt"
	"sync"
	"time"

	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/redact"
)

const (
	// maxReports bounds the errors that wait for the handler. The rest are counted.
	maxReports = 1024
	// lossInterval is the least time between two reports of loss. A full queue
	// can refuse millions of units a second.
	lossInterval = time.Second
)

// Report passes a fault in telemetry to the error handler of the run in ctx or,
// outside a run, to [otel.Handle]. It is for recorders and adapters, which must
// not return such an error to their host.
func Report(ctx context.Context, err error) {
	switch s := Current(ctx); {
	case err == nil:
	case s != nil:
		s.inv.observer.queue.report(err)
	default:
		otel.Handle(err)
	}
}

// reporter calls the error handler, on a goroutine that exists while there is
// something to say. It is apart from the shards so that it can speak of a queue
// that is stuck.
type reporter struct {
	observer *Observer

	mu      sync.Mutex
	waiting []error
	skipped int
	// idle is closed when the goroutine has no more to do, and nil without one.
	idle chan struct{}

	lossTimer *time.Timer
	lossAt    time.Time
	reported  losses
}

func (r *reporter) init(o *Observer) {
	r.observer = o
	r.lossTimer = time.AfterFunc(time.Hour, r.reportLoss)
	r.lossTimer.Stop()
}

func (r *reporter) add(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.addLocked(err)
}

func (r *reporter) addLocked(err error) {
	if len(r.waiting) < maxReports {
		r.waiting = append(r.waiting, err)
	} else {
		r.skipped++
	}
	if r.idle == nil {
		r.idle = make(chan struct{})
		go background(r.run)
	}
}

func (r *reporter) run() {
	finished := false
	defer func() {
		// A handler that panics or exits has nobody to be reported to.
		if _ = recover(); !finished {
			go background(r.run)
		}
	}()
	for err := r.next(); err != nil; err = r.next() {
		r.observer.cfg.handler(withoutCredentials(err))
	}
	finished = true
}

func (r *reporter) next() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case len(r.waiting) > 0:
		err, r.waiting = r.waiting[0], r.waiting[1:]
	case r.skipped > 0:
		err, r.skipped = fmt.Errorf("otelgraph: %d more errors came faster than the error handler took them", r.skipped), 0
	default:
		close(r.idle)
		r.idle, r.waiting = nil, nil
	}
	return err
}

// lost arranges a report of the losses counted so far.
func (r *reporter) lost() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lossTimer.Reset(max(lossInterval-time.Since(r.lossAt), 0))
}

func (r *reporter) reportLoss() {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := &r.observer.counters
	if !c.unreported.Swap(false) {
		return
	}
	total := c.losses()
	for _, err := range total.since(r.reported, r.observer.queue.closed.Load()) {
		r.addLocked(err)
	}
	r.reported, r.lossAt = total, time.Now()
}

// flush returns once the handler has heard of all that has gone wrong so far.
func (r *reporter) flush(ctx context.Context) error {
	r.reportLoss()
	r.mu.Lock()
	idle := r.idle
	r.mu.Unlock()
	if idle == nil {
		return nil
	}
	select {
	case <-idle:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("otelgraph: the error handler has not caught up: %w", ctx.Err())
	}
}

// withoutCredentials hides the secrets that an exporter's or a listener's error
// may quote, such as a key in a URL.
func withoutCredentials(err error) error {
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
