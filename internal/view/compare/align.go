// Package compare finds differences: between two runs with [Runs], and between the
// states before and after a node with [StateChanges].
package compare

import "github.com/aymanbagabas/go-udiff/lcs"

// segment is a stretch of two sequences. If it is equal, a and b match item by item.
type segment[T any] struct {
	a, b           []T
	startA, startB int
	equal          bool
}

// align splits two sequences into the segments whose keys are equal and those between them.
func align[T any](a, b []T, key func(T) string) []segment[T] {
	keys := func(items []T) []string {
		all := make([]string, len(items))
		for i, item := range items {
			all[i] = key(item)
		}
		return all
	}
	var segments []segment[T]
	var i, j int
	advance := func(endA, endB int, equal bool) {
		if endA > i || endB > j {
			segments = append(segments, segment[T]{a[i:endA], b[j:endB], i, j, equal})
		}
		i, j = endA, endB
	}
	// Of several equally short alignments, take the one that matches the earliest items:
	// a loop that ran once more then differs in its last round, not its first.
	keysA, keysB, prefix := keys(a), keys(b), 0
	for prefix < min(len(a), len(b)) && keysA[prefix] == keysB[prefix] {
		prefix++
	}
	for _, d := range lcs.DiffLines(keysA[prefix:], keysB[prefix:]) {
		advance(prefix+d.Start, prefix+d.ReplStart, true)
		advance(prefix+d.End, prefix+d.ReplEnd, false)
	}
	advance(len(a), len(b), true)
	return segments
}
