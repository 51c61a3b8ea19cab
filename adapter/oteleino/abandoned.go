package oteleino

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/observer"
)

// Eino fires no end callback for a component that panics, and a component that fires its
// own callbacks may forget the end. This file ends such units when their parent ends, and
// leaves open their siblings that are still running.

var errGoexit = errors.New("runtime.Goexit was called")

// endAbandonedChildren ends the children that will get no end callback, now that u has
// its outcome.
func (u *unit) endAbandonedChildren() {
	for _, child := range u.openChildren() {
		switch err := u.abandonedError(child); {
		case child.background:
			child.endIfAbandoned()
		case err != nil:
			if child.claim() {
				child.abandoned = true
				child.end(err)
			}
		case child.decorated != nil && child.claim():
			if u.err == nil {
				child.end(nil)
			} else {
				child.release() // Its components run on, and it closes with the last.
			}
		}
	}
}

// abandonedError returns the error that an open child ends with, or nil if the child may
// still be running.
func (u *unit) abandonedError(child *unit) error {
	if u.role == graphRole && u.err != nil && child.key != "" {
		// The other nodes of a failed graph run on.
		if blames(u.err, child.key) {
			return u.err
		}
		return nil
	}
	switch panicked := recoveredPanicIn(u.err) != nil; {
	case !panicked && child.role.isCall():
		return observer.ErrUnfinished
	case !panicked:
		return nil
	case u.role == toolsNodeRole && u.abandoned && !u.ranInline(child):
		return nil
	default:
		return u.err
	}
}

// ranInline reports whether a tools node ran a tool on the node's own goroutine, as it does
// the first. A panic there unwinds the node while its other tools run on.
func (u *unit) ranInline(tool *unit) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	requested := u.childStateLocked().requestedTools
	return len(requested) == 0 || requested[0].ID == "" || requested[0].ID == tool.key
}

// endExitedNodes is for a graph that reports success with no output at all, which it does
// when a node calls runtime.Goexit. It returns the graph's error.
func (u *unit) endExitedNodes() (err error) {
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

// blames reports whether a graph's error came from its node with the given key.
func blames(err error, key string) bool { return strings.HasPrefix(failedPath(err), key+pathSeparator) }

// endIfAbandoned is for a unit that no parent will end: an outermost graph, which gets no
// end callback if a branch condition panics, or a call that has outlived its parent. The
// unit ends as unfinished if it is open and idle some time after its context has ended.
func (u *unit) endIfAbandoned() {
	if u.Done() == nil {
		return
	}
	stop := afterGracePeriod(u.Context, func() {
		for _, child := range u.openChildren() {
			if child.decorated == nil || len(child.openChildren()) > 0 {
				return
			}
		}
		if u.claim() {
			u.end(observer.ErrUnfinished)
		}
	})
	u.stopWatch.Store(&stop)
	if u.closed.Load() { // It closed before it could see stop.
		stop()
	}
}

// gracePeriod is how long a unit has to report its own end once its context has ended.
const gracePeriod = time.Second

// afterGracePeriod calls f one gracePeriod after ctx ends. Calling stop before ctx ends
// prevents that.
func afterGracePeriod(ctx context.Context, f func()) (stop func() bool) {
	return context.AfterFunc(ctx, func() { time.AfterFunc(gracePeriod, f) })
}
