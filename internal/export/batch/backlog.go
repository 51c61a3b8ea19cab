package batch

import (
	"cmp"
	"slices"
)

type entry[T any] struct {
	item T
	size Size
	// number counts the items that were added before this one.
	number int64
}

// backlog holds the items that wait, the oldest first, and the sums of their sizes.
type backlog[T any] struct {
	entries       []entry[T]
	encoded, heap int
	// spare is nil, or the empty array of an earlier batch. Growing a new array for each
	// batch would cost more than the entries themselves.
	spare []entry[T]
}

func (q *backlog[T]) len() int { return len(q.entries) }

func (q *backlog[T]) push(e entry[T]) {
	q.entries = append(q.entries, e)
	q.encoded += e.size.Encoded
	q.heap += e.size.Heap
}

func (q *backlog[T]) dropOldest() {
	q.encoded -= q.entries[0].size.Encoded
	q.heap -= q.entries[0].size.Heap
	q.entries[0] = entry[T]{}
	q.entries = q.entries[1:]
}

// take removes the oldest entries that fit both bounds, and always at least one.
// The result shares the backlog's array, so the caller releases it when it is done.
func (q *backlog[T]) take(maxItems, maxBytes int) []entry[T] {
	n, encoded := 0, 0
	for _, e := range q.entries[:min(len(q.entries), maxItems)] {
		if n > 0 && encoded+e.size.Encoded > maxBytes {
			break
		}
		n, encoded = n+1, encoded+e.size.Encoded
		q.heap -= e.size.Heap
	}
	q.encoded -= encoded
	taken := q.entries
	if n == len(taken) {
		q.entries, q.spare = q.spare, nil
		return taken
	}
	q.entries = q.entries[n:]
	return taken[:n:n]
}

// release lets go of the items that take returned.
func (q *backlog[T]) release(taken []entry[T]) {
	clear(taken)
	q.spare = taken[:0]
}

// putBack undoes take.
func (q *backlog[T]) putBack(taken []entry[T]) {
	q.entries = slices.Concat(taken, q.entries)
	for _, e := range taken {
		q.encoded += e.size.Encoded
		q.heap += e.size.Heap
	}
}

// countBefore returns how many of the entries have a number below limit.
func countBefore[T any](entries []entry[T], limit int64) int {
	n, _ := slices.BinarySearchFunc(entries, limit, func(e entry[T], limit int64) int { return cmp.Compare(e.number, limit) })
	return n
}
