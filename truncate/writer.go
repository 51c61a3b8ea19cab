package truncate

import (
	"bytes"
	"unicode/utf8"
)

// smallestBuffer is the size below which a Writer's buffer is not worth having.
const smallestBuffer = 64

// A Writer truncates a value as it is written. It keeps at most the limit and
// only counts the rest, so an encoder need never hold a large value whole.
//
// Writes never fail, and may split a code point. The zero Writer has
// [DefaultLimit]. A Writer must not be copied or used concurrently.
type Writer struct {
	limit int
	head  []byte
	total int64
	// tail is set once a returned string shares head's memory, and holds the last
	// bytes of head as they were before that string's marker overwrote them.
	tail []byte
}

// NewWriter returns a Writer whose result is at most limit bytes.
func NewWriter(limit int) *Writer {
	return &Writer{limit: max(limit, MinLimit)}
}

// Write adds p to the value. It returns len(p) and nil.
func (w *Writer) Write(p []byte) (int, error) {
	n := w.admit(len(p))
	w.head = append(w.head, p[:n]...)
	return len(p), nil
}

// WriteString adds s to the value. It returns len(s) and nil.
func (w *Writer) WriteString(s string) (int, error) {
	n := w.admit(len(s))
	w.head = append(w.head, s[:n]...)
	return len(s), nil
}

// WriteByte adds c to the value. It returns nil.
func (w *Writer) WriteByte(c byte) error {
	if w.admit(1) == 1 {
		w.head = append(w.head, c)
	}
	return nil
}

// String returns what the function [String] returns for all that was written
// so far. Writing may go on afterwards.
func (w *Writer) String() string {
	if w.total == 0 {
		return ""
	}
	if w.tail == nil && w.total > int64(w.limit) {
		// The head is full, so no later write touches it and it need not be copied.
		w.tail = bytes.Clone(w.head[w.limit-maxMarker-utf8.UTFMax:])
		return finish(w.head, w.total, w.limit)
	}
	return finish(bytes.Join([][]byte{w.head[:len(w.head)-len(w.tail)], w.tail}, nil), w.total, w.limit)
}

// admit counts n more bytes, and makes room for as many as it returns.
func (w *Writer) admit(n int) int {
	if w.limit == 0 {
		w.limit = DefaultLimit
	}
	w.total += int64(n)
	n = min(n, w.limit-len(w.head))
	if need := len(w.head) + n; need > cap(w.head) {
		w.grow(need)
	}
	return n
}

// grow moves to the smallest of limit, limit/4, limit/16… that holds need
// bytes. All the buffers of one Writer thus sum to less than 4/3 of the limit.
func (w *Writer) grow(need int) {
	size := w.limit
	for size/4 >= max(need, smallestBuffer) {
		size /= 4
	}
	w.head = append(make([]byte, 0, size), w.head...)
}
