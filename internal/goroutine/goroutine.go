// Package goroutine tells goroutines apart. It is the last resort for pairing
// callbacks that return no context and carry no id.
package goroutine

import (
	"bytes"
	"runtime"
)

// ID returns a text that no other goroutine has. It walks the stack, which
// takes microseconds.
func ID() string {
	var buf [40]byte // A trace starts with "goroutine 18 [running]".
	id, _, _ := bytes.Cut(buf[:runtime.Stack(buf[:], false)], []byte("["))
	return string(id)
}
