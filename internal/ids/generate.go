package ids

import (
	"encoding/binary"
	"math/rand/v2"

	"go.opentelemetry.io/otel/trace"
)

// Generated ids come from the runtime's ChaCha8 generator, which is seeded by
// the operating system and takes no lock.

// NewSpanID generates a valid span id.
func NewSpanID() (id trace.SpanID) {
	for !id.IsValid() {
		binary.LittleEndian.PutUint64(id[:], rand.Uint64())
	}
	return id
}

// NewTraceID generates a valid trace id.
func NewTraceID() (id trace.TraceID) {
	high, low := NewSpanID(), NewSpanID()
	copy(id[:8], high[:])
	copy(id[8:], low[:])
	return id
}

// NewUUIDs generates two UUIDv4s that share one allocation. uuid.NewString would
// double the cost of starting an invocation.
func NewUUIDs() (first, second string) {
	const size = 36
	var buf [2 * size]byte
	putUUID((*[size]byte)(buf[:size]))
	putUUID((*[size]byte)(buf[size:]))
	both := string(buf[:])
	return both[:size], both[size:]
}

func putUUID(dst *[36]byte) {
	const digits = "0123456789abcdef"
	raw := NewTraceID()
	raw[6] = raw[6]&0x0f | 0x40 // version 4
	raw[8] = raw[8]&0x3f | 0x80 // the variant of RFC 9562
	for i, at := range [16]uint8{0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34} {
		dst[at], dst[at+1] = digits[raw[i]>>4], digits[raw[i]&0x0f]
	}
	dst[8], dst[13], dst[18], dst[23] = '-', '-', '-', '-'
}
