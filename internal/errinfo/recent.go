package errinfo

import (
	"slices"
	"strings"
	"sync"
)

const (
	maxRecent      = 128
	maxRecentBytes = 4 << 20
	// shortestRecent keeps out a quote that could match an unrelated error by chance.
	shortestRecent = 8
)

// Recent remembers the quotes of the latest invocations that failed. A graph's
// error is often logged after the graph has returned, with a context that no longer
// leads to it. The zero value is ready, and any goroutine may call the methods.
type Recent struct {
	// mu guards list and bytes.
	mu sync.Mutex
	// list is oldest first, and bytes is the size of its texts.
	list  []quote
	bytes int
}

// Add remembers q's quotes, and forgets the oldest past the bounds.
func (r *Recent) Add(q Quotes) {
	if len(q.list) == 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, quoted := range q.list {
		if len(quoted.text) >= shortestRecent && !slices.Contains(r.list, quoted) {
			r.list, r.bytes = append(r.list, quoted), r.bytes+len(quoted.text)
		}
	}
	for len(r.list) > maxRecent || r.bytes > maxRecentBytes {
		r.bytes -= len(r.list[0].text)
		r.list = slices.Delete(r.list, 0, 1)
	}
}

// In returns the remembered quotes that text holds.
func (r *Recent) In(text string) (q Quotes) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, quoted := range r.list {
		if strings.Contains(text, quoted.text) {
			q = q.WithText(quoted.text, quoted.placeholder)
		}
	}
	return q
}
