package oteleino

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/observer"
)

// Eino fires no end callback for work that panics, and a component that fires its
// own may forget one. This file ends such units, and leaves alone those beside
// them that are still at work.

var errGoexit = errors.New("runtime.Goexit was called")

// endStranded ends the children that will get no end callback, now that u has
// ended with err.
func (u *unit) endStranded(err error) {
	for _, child := range u.openChildren() {
		if fate := u.fateOf(child, err); fate != nil && child.claim() {
			child.stranded = true
			child.end(fate)
		}
	}
}

// fateOf returns the error that an open child ends with, or nil if it may still
// be running.
func (u *unit) fateOf(child *unit, err error) error {
	if u.role == graphRole && err != nil {
		// The other nodes of a failed graph run on.
		if child.key != "" && strings.HasPrefix(failedPath(err), child.key+pathSeparator) {
			return err
		}
		return nil
	}
	switch {
	case !isPanic(err) && child.role.isCall():
		return observer.ErrUnfinished
	case !isPanic(err):
		return nil
	case u.role == toolsRole && u.stranded && !u.ranInline(child):
		return nil
	default:
		return err
	}
}

// ranInline reports whether a tools node ran a tool on its own goroutine. A panic
// there unwinds the node while its other tools run on.
func (u *unit) ranInline(tool *unit) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	inline := u.notes().inline
	return inline == "" || inline == tool.key
}

// endExited handles a graph that reports success with no output at all, which is
// what it does when a node calls runtime.Goexit.
func (u *unit) endExited() (err error) {
	for _, child := range u.openChildren() {
		if child.claim() {
			err = errGoexit
			child.end(err)
		}
	}
	return err
}

const pathSeparator = ", "

// failedPath returns the keys down to the node that a graph's error blames, with
// a separator after each. Eino gives them only in the text, which ends like
// "node path: [outer, inner]".
func failedPath(err error) string {
	const marker = "\nnode path: ["
	text := err.Error()
	at := strings.LastIndex(text, marker)
	if at < 0 {
		return ""
	}
	return strings.TrimSuffix(text[at+len(marker):], "]") + pathSeparator
}

// isPanic reports whether err is a panic that Eino recovered. Its type is internal.
func isPanic(err error) bool {
	for ; err != nil; err = errors.Unwrap(err) {
		if fmt.Sprintf("%T", err) == "*safe.panicErr" {
			return true
		}
	}
	return false
}

// watch ends an outermost unit that is idle and still open some time after its
// context has ended. A branch condition that panics leaves a graph so.
func (u *unit) watch() {
	if u.Done() == nil {
		return
	}
	u.mu.Lock() // The timer takes it before it reads unwatch.
	defer u.mu.Unlock()
	u.unwatch = afterGrace(u.Context, func() {
		if len(u.openChildren()) == 0 && u.claim() {
			u.end(observer.ErrUnfinished)
		}
	})
}

// grace is how long work has to report its own end once its context has ended.
const grace = time.Second

// afterGrace calls f when ctx has been over for the time of grace. Calling stop
// before ctx ends prevents that.
func afterGrace(ctx context.Context, f func()) (stop func() bool) {
	return context.AfterFunc(ctx, func() { time.AfterFunc(grace, f) })
}
