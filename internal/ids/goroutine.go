package ids

import "runtime"

// Goroutine returns the number of the calling goroutine. It is the last resort
// for code that is called back with no context to tell it who is calling: it walks
// the stack, which takes microseconds.
func Goroutine() (id uint64) {
	var buf [40]byte // A stack trace starts with "goroutine 18 [running]".
	for _, c := range buf[len("goroutine "):runtime.Stack(buf[:], false)] {
		if c < '0' || c > '9' {
			break
		}
		id = id*10 + uint64(c-'0')
	}
	return id
}
