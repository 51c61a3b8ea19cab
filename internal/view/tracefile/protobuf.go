package tracefile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
)

// The tags of a message's first and second fields, when those hold bytes or a message.
const (
	tagField1 = 0x0a
	tagField2 = 0x12
)

const (
	lengthSize = 4
	zstdMagic  = "\x28\xb5\x2f\xfd"
)

var errNotProtobuf = errors.New("not valid OTLP protobuf")

// framing finds the next export request in src. It consumes any bytes before the request,
// and returns the request's size. The error is io.EOF if src is at its end.
type framing func(src *bufio.Reader) (size uint64, err error)

// framingOf returns nil unless src holds protobuf.
//
// A request starts with the tag of its first field, which is also a line feed. The tag of
// a second field follows soon, and is a control character that JSON text never has. In
// UTF-16 and UTF-32 a zero byte would stand beside the line feed.
func framingOf(src *bufio.Reader) framing {
	isRequestAt := func(start int) bool {
		// A failed read fails again for whoever reads next.
		head, _ := src.Peek(start + 2)
		if len(head) < start+2 || head[start] != tagField1 || head[start+1] == 0 {
			return false
		}
		head, _ = src.Peek(src.Size())
		return bytes.IndexByte(head[start:], tagField2) >= 0
	}
	head, _ := src.Peek(lengthSize + len(zstdMagic))
	hasLength := len(head) > lengthSize && head[0] < '\t'
	switch {
	case hasLength && string(head[lengthSize:]) == zstdMagic:
		return func(*bufio.Reader) (uint64, error) {
			return 0, errors.New(`the batches are compressed with zstd; remove "compression" from the Collector's file exporter`)
		}
	case hasLength && isRequestAt(lengthSize):
		return afterLength
	case isRequestAt(0):
		return byResource
	default:
		return nil
	}
}

// afterLength is the framing of the Collector's file exporter.
func afterLength(src *bufio.Reader) (uint64, error) {
	var length [lengthSize]byte
	_, err := io.ReadFull(src, length[:])
	return uint64(binary.BigEndian.Uint32(length[:])), err
}

// byResource is the framing of a bare request, or of several that were joined. A request
// has one field, repeated for each resource, so each repetition is a request of its own.
func byResource(src *bufio.Reader) (uint64, error) {
	head, err := src.Peek(1 + binary.MaxVarintLen32)
	if len(head) == 0 {
		return 0, err
	}
	switch size, n := binary.Uvarint(head[1:]); {
	case head[0] == tagField1 && n > 0:
		return uint64(1+n) + size, nil
	case head[0] == tagField1 && err != nil:
		return 0, io.ErrUnexpectedEOF
	default:
		return 0, errNotProtobuf
	}
}

func (f *file) readProtobuf(name string, src *bufio.Reader, next framing) error {
	var request bytes.Buffer
	for number := 1; ; number++ {
		size, err := next(src)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err == nil && size > input.DefaultMaxRecord:
			err = fmt.Errorf("%w: the limit is %d bytes", input.ErrTooLarge, input.DefaultMaxRecord)
		case err == nil:
			request.Reset()
			if _, err = io.CopyN(&request, src, int64(size)); err == nil {
				err = f.readRequest(request.Bytes())
			}
		}
		fault := func(err error) error { return &input.Error{Name: name, Err: fmt.Errorf("batch %d: %w", number, err)} }
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			f.leaveOut(fault(input.ErrTorn))
			return nil
		} else if err != nil {
			return fault(err)
		}
	}
}

// readRequest tries each signal, since protobuf does not name the type of a message. Spans,
// log records and metrics differ in the types of their fields, so a wrong guess fails.
func (f *file) readRequest(data []byte) error {
	if spans, err := new(ptrace.ProtoUnmarshaler).UnmarshalTraces(data); err == nil {
		f.set.Spans = otlpjson.AppendSpans(f.set.Spans, spans)
		return nil
	}
	if logs, err := new(plog.ProtoUnmarshaler).UnmarshalLogs(data); err == nil {
		f.set.Logs = otlpjson.AppendLogs(f.set.Logs, logs)
		return nil
	}
	if metrics, err := new(pmetric.ProtoUnmarshaler).UnmarshalMetrics(data); err != nil || metrics.DataPointCount() == 0 {
		return errNotProtobuf
	}
	return nil
}
