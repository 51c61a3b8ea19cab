package batch

import (
	"errors"
	"fmt"
)

var (
	errFull   = errors.New("the export buffer is full because the exporter is slow or cannot deliver")
	errClosed = errors.New("the observer has shut down")
)

// reason is why items were lost.
type reason int

const (
	refused reason = iota
	overflow
	abandoned
	late
	reasons
)

// losses counts lost items and reports them. The Batcher's lock guards it.
//
// The first loss for a reason is reported at once. Those that follow are reported
// as one sum, when an export succeeds or at a flush. A report may be logged, and
// that record may be lost in turn; reporting each loss would then never end.
type losses struct {
	cfg   *Config
	total int64
	by    [reasons]tally
	// warned is the last warning reported, which a collector may repeat for ever.
	warned string
}

type tally struct {
	// continuing is set from a reported loss until an export succeeds.
	continuing bool
	// unreported has not gone to Report, and unflushed has not been returned by flush.
	unreported, unflushed int64
	cause                 error
}

func (l *losses) add(why reason, n int64, cause error) {
	t := &l.by[why]
	l.total += n
	t.unreported, t.unflushed, t.cause = t.unreported+n, t.unflushed+n, cause
	if !t.continuing || why == refused && l.cfg.NoRetry {
		t.continuing = true
		l.report(t)
	}
}

// accepted takes the result of an export that succeeded in whole or in part.
func (l *losses) accepted(rejected int64, err error) {
	if rejected > 0 {
		l.add(refused, rejected, err)
		return
	}
	for i := range l.by {
		l.report(&l.by[i])
		l.by[i].continuing = false
	}
	if err != nil && err.Error() != l.warned {
		l.warned = err.Error()
		l.cfg.Report(fmt.Errorf("otelgraph: exported %s with a warning: %w", l.cfg.Noun, err))
	}
}

func (l *losses) report(t *tally) {
	if t.unreported > 0 {
		l.cfg.Report(l.cfg.Lost(t.unreported, t.cause))
		t.unreported = 0
	}
}

// flush reports all, and returns the losses since the last flush.
func (l *losses) flush() (err error) {
	for i := range l.by {
		t := &l.by[i]
		if l.report(t); t.unflushed > 0 {
			err = errors.Join(err, l.cfg.Lost(t.unflushed, t.cause))
			t.unflushed = 0
		}
	}
	return err
}
