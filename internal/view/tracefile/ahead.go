package tracefile

import (
	"errors"
	"iter"
	"runtime"
	"sync"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	// maxAhead bounds the records that are decoded at once, and so the memory of their copies.
	maxAhead = 8
	// minAheadBytes is the size from which a record is worth a goroutine.
	minAheadBytes = 16 << 10
)

// decoded is a record that has been offered to package otlpjson, or a fault in its place.
type decoded struct {
	record input.Record
	// isText is set if err is about a line of other text, after which reading went on.
	isText bool

	// decoding guards set and err.
	decoding sync.WaitGroup
	set      traces.Set
	err      error
}

// decodeAhead yields r's records in their order, and last the error that ended r, which
// may be io.EOF. A record's data is valid until the next is yielded.
//
// Decoding takes most of the time of a large file, so it works on several records at once.
// A goroutine that is left when the caller stops touches only its own record.
func decodeAhead(r *input.Reader) iter.Seq[*decoded] {
	return func(yield func(*decoded) bool) {
		ahead := min(2*runtime.GOMAXPROCS(0), maxAhead)
		var queue []*decoded
		var spare []byte // the memory of the record that was yielded last
		for more := true; more || len(queue) > 0; queue = queue[1:] {
			for more && len(queue) < ahead {
				var next *decoded
				next, more = startNext(r, spare)
				queue, spare = append(queue, next), nil
			}
			if queue[0].decoding.Wait(); !yield(queue[0]) {
				return
			}
			spare = queue[0].record.Data
		}
	}
}

// startNext reads a record into buffer and begins to decode it. It reports whether r can go on.
func startNext(r *input.Reader, buffer []byte) (d *decoded, more bool) {
	d = new(decoded)
	if d.record, d.err = r.Next(); d.err != nil {
		d.isText = r.SkipText()
		return d, d.isText || errors.Is(d.err, input.ErrCut)
	}
	d.record.Data = append(buffer[:0], d.record.Data...) // The next read overwrites it.
	decode := func() { d.err = otlpjson.DecodeRecord(&d.set, d.record) }
	if len(d.record.Data) < minAheadBytes {
		decode()
	} else {
		d.decoding.Go(decode)
	}
	return d, true
}
