package oteleino

import (
	"reflect"
	"sync/atomic"
)

// audience tells the handler when it is the last reader of a stream.
//
// Eino stops a producer only once every copy of its stream is closed, and has no
// way to ask whether the others are. A handler that just read on would keep a
// model generating, and billing, for a consumer that has gone. So this file looks
// at the private fields of schema.StreamReader. It only reads them, and if a
// release of Eino moves one, the audience never leaves and a test fails.
type audience struct {
	// closed counts the copies that are closed.
	closed *uint32
	// cursors has, for each copy, the element it reads next. own is the handler's.
	cursors reflect.Value
	own     int
}

// audienceOf returns the audience of the stream that reader is a copy of.
func audienceOf(reader any) audience {
	r := reflect.ValueOf(reader)
	for field(r, "srw", "sr").IsValid() {
		r = field(r, "srw", "sr") // Look through a conversion.
	}
	closed, cursors, own := field(r, "csr", "parent", "closedNum"), field(r, "csr", "parent", "subStreamList"), field(r, "csr", "index")
	if closed.Kind() != reflect.Uint32 || cursors.Kind() != reflect.Slice || own.Kind() != reflect.Int || int(own.Int()) >= cursors.Len() {
		return audience{}
	}
	return audience{closed: (*uint32)(closed.Addr().UnsafePointer()), cursors: cursors, own: int(own.Int())}
}

// hasLeft reports whether every other copy is closed, and the handler has caught
// up with all that they read.
func (a audience) hasLeft() bool {
	if a.closed == nil || int(atomic.LoadUint32(a.closed)) < a.cursors.Len()-1 {
		return false
	}
	// No other goroutine touches the elements now. One that has been filled has a
	// successor, or holds io.EOF.
	element := a.cursors.Index(a.own)
	next, err := field(element, "next"), field(element, "item", "err")
	return next.IsValid() && next.IsZero() && err.IsValid() && err.IsZero()
}

// field follows a path of struct fields, through pointers and interfaces. It
// returns the zero Value where the path does not exist.
func field(v reflect.Value, path ...string) reflect.Value {
	for _, name := range path {
		for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
			v = v.Elem()
		}
		if v.Kind() != reflect.Struct {
			return reflect.Value{}
		}
		v = v.FieldByName(name)
	}
	return v
}
