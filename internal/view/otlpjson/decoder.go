package otlpjson

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/go-faster/jx"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/otel/attribute"
)

// decoder reads the values of protobuf's JSON mapping. Its first error sticks: the
// loops over fields and elements then end, so callers check err once, at the end.
// One goroutine uses it between newDecoder and release.
type decoder struct {
	json jx.Decoder
	err  error

	signal string // "spans" or "logs", for errors
	field  []byte // the name of the field being read, as the input spells it
	depth  int    // of attribute values within attribute values

	folded  [32]byte             // the field's name as fields yields it
	pending []attribute.KeyValue // the attributes of the lists that are being read
	recent  [2048]string         // short strings by hash; a file repeats most of them
}

var (
	decoders = sync.Pool{New: func() any { return new(decoder) }}
	seed     = maphash.MakeSeed()
)

func newDecoder(data []byte) *decoder {
	d := decoders.Get().(*decoder)
	d.json.ResetBytes(data)
	d.signal = "records"
	return d
}

func (d *decoder) release() {
	d.json.ResetBytes(nil)
	d.err, d.field, d.depth = nil, nil, 0
	decoders.Put(d)
}

// fail records the first error. The cause must not quote a value.
func (d *decoder) fail(cause string) {
	if d.err == nil {
		d.err = fmt.Errorf("the %s are not valid OTLP JSON: %s", d.signal, cause)
	}
}

// check blames the current field for err. The parser's own text is not passed on,
// because it quotes the input.
func (d *decoder) check(err error) {
	if err != nil && d.err == nil {
		d.fail(fmt.Sprintf("%.40q has a value that the field cannot hold", d.field))
	}
}

var errValue = errors.New("unexpected value")

// fields yields the name of each field of an object, in lower case and without
// underscores, so that traceId and trace_id are one name. The loop's body must read
// or skip the value. A null counts as an absent field.
func (d *decoder) fields(yield func(name []byte) bool) {
	object, err := d.json.ObjIter()
	d.check(err)
	for d.err == nil && object.Next() {
		d.field = object.Key()
		if d.json.Next() == jx.Null {
			d.skip()
		} else if !yield(d.fold(d.field)) {
			return
		}
	}
	d.check(object.Err())
}

func (d *decoder) fold(name []byte) []byte {
	folded := d.folded[:0]
	for _, c := range name[:min(len(name), len(d.folded))] {
		if c != '_' {
			folded = append(folded, c|0x20)
		}
	}
	return folded
}

// elements yields once for each element of an array. The loop's body must read it.
func (d *decoder) elements(yield func() bool) {
	array, err := d.json.ArrIter()
	d.check(err)
	for d.err == nil && array.Next() {
		if !yield() {
			return
		}
	}
	d.check(array.Err())
}

func (d *decoder) skip() { d.check(d.json.Skip()) }

// end fails unless the input is used up.
func (d *decoder) end() {
	if d.err == nil && !errors.Is(d.json.Skip(), io.EOF) {
		d.check(errValue)
	}
}

// bytes reads a string. The result may point into the input.
func (d *decoder) bytes() []byte {
	text, err := d.json.StrBytes()
	d.check(err)
	return text
}

// string reads a string, and reuses the memory of an equal short one if it can.
func (d *decoder) string() string {
	text := d.bytes()
	if len(text) > 64 {
		return string(text)
	}
	slot := &d.recent[maphash.Bytes(seed, text)%uint64(len(d.recent))]
	if *slot != string(text) {
		*slot = string(text)
	}
	return *slot
}

func (d *decoder) bool() bool {
	b, err := d.json.Bool()
	d.check(err)
	return b
}

// digits reads the text of a number, which may be in quotes.
func (d *decoder) digits() []byte {
	if d.json.Next() == jx.String {
		return d.bytes()
	}
	number, err := d.json.Num()
	d.check(err)
	return number
}

func (d *decoder) float() float64 {
	f, err := strconv.ParseFloat(string(d.digits()), 64)
	d.check(err)
	return f
}

// int reads a whole number, also one written as 2.0 or 1.7e18.
func (d *decoder) int() int64 {
	n, err := parseInt(d.digits())
	d.check(err)
	return n
}

func parseInt(text []byte) (int64, error) {
	n, err := strconv.ParseInt(string(bytes.TrimSuffix(text, []byte(".0"))), 10, 64)
	if !errors.Is(err, strconv.ErrSyntax) {
		return n, err
	}
	f, err := strconv.ParseFloat(string(text), 64)
	switch {
	case err != nil || f != math.Trunc(f):
		return 0, errValue
	case math.Abs(f) >= math.MaxInt64:
		return 0, strconv.ErrRange
	default:
		return int64(f), nil
	}
}

// time reads nanoseconds since 1970. A time that int64 cannot hold counts as absent.
func (d *decoder) time() time.Time {
	n, err := parseInt(d.digits())
	if errors.Is(err, strconv.ErrRange) {
		return time.Time{}
	}
	d.check(err)
	return instant(pcommon.Timestamp(n))
}

// enum reads a value of an enumeration, by its number or by its name.
func (d *decoder) enum(names map[string]int32) int32 {
	text := d.digits()
	if n, ok := names[string(text)]; ok {
		return n
	}
	n, err := parseInt(text)
	d.check(err)
	return int32(n)
}

// id fills dst with a trace id or a span id.
func (d *decoder) id(dst []byte) {
	if text := d.bytes(); d.err == nil && !ParseID(dst, text) {
		d.fail(fmt.Sprintf("%.40q must be %d hex digits, or %d bytes in base64", d.field, 2*len(dst), len(dst)))
	}
}
