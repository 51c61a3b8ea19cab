package wire

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"strconv"

	"github.com/aws/smithy-go/eventstream"

	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

const (
	// lengthBytes is the size of the number that starts a frame and gives its length.
	lengthBytes = 4
	// minFrame is the length of a frame with no headers and no payload.
	minFrame = 16
	// maxFrame bounds a frame that is read. Its first byte is then 0, which is
	// how sniff knows the framing.
	maxFrame = 1<<24 - 1
)

// frameState is the place in one of AWS's binary event streams. AWS's decoder pulls
// its input and checks a whole frame at once, so one frame at a time is buffered.
type frameState struct {
	frame, payload []byte
	// broken is set after an impossible length, as no later frame can be found.
	broken bool
}

// readFrames takes p up to the end of a frame and returns the rest.
func (r *ResponseReader) readFrames(p []byte) []byte {
	s := &r.frames
	if s.broken {
		return nil
	}
	length := lengthBytes
	if len(s.frame) >= lengthBytes {
		length = int(binary.BigEndian.Uint32(s.frame))
	}
	n := min(len(p), length-len(s.frame))
	s.frame = append(s.frame, p[:n]...)
	switch len(s.frame) {
	case lengthBytes:
		stated := binary.BigEndian.Uint32(s.frame)
		s.broken = stated < minFrame || stated > maxFrame
		r.garbled = r.garbled || s.broken
	case length:
		r.readFrame()
		s.frame = s.frame[:0]
	}
	return p[n:]
}

// readFrame adds the JSON in the buffered frame.
func (r *ResponseReader) readFrame() {
	m, err := eventstream.NewDecoder().Decode(bytes.NewReader(r.frames.frame), r.frames.payload)
	if err != nil {
		r.garbled = true
		return
	}
	r.frames.payload = m.Payload[:0]
	header := func(name string) string {
		value, _ := m.Headers.Get(name).(eventstream.StringValue)
		return string(value)
	}
	switch kind := header(":event-type"); {
	case header(":message-type") == "exception":
		r.readException(header(":exception-type"), m.Payload)
	case header(":message-type") == "error":
		message, _ := json.Marshal(header(":error-message")) // A string always encodes.
		r.readException(header(":error-code"), message)
	case kind == "chunk": // InvokeModel's: a model's own event, in base64.
		var chunk struct{ Bytes []byte }
		r.garbled = json.Unmarshal(m.Payload, &chunk) != nil || r.garbled
		r.readWhole(chunk.Bytes)
	default:
		r.readWhole([]byte("{"+strconv.Quote(kind)+":"), m.Payload, []byte("}"))
	}
}

func (r *ResponseReader) readException(code string, payload []byte) {
	if errinfo.IsCode(code) {
		r.builder.facts.ErrorCode = code
	}
	r.readWhole([]byte(`{"error":`), payload, []byte("}"))
	r.builder.fail(skim.Value{}) // In case the payload was empty.
}

// readWhole adds the one JSON value that the pieces make up.
func (r *ResponseReader) readWhole(pieces ...[]byte) {
	for _, p := range pieces {
		if r.scan(p); !r.inValue {
			return
		}
	}
	r.inValue, r.garbled = false, true
}
