package oteleino

import (
	"reflect"
	"sync"
	"sync/atomic"
)

// streamReaders tells the handler what the other readers of a copied stream are doing.
//
// Eino's copies share a linked list of chunks. Whichever copy reaches the end of the list
// pulls the next chunk from the producer, and the producer stops only once every copy is
// closed. A handler that simply read its copy would fill memory with chunks that a slow
// consumer has not read, and would keep a model generating, and billing, after the
// consumer had closed its copy. Eino has no API to ask about the other copies, so this
// file looks at the private fields of schema.StreamReader. If a release of Eino moves
// one, readersOf returns nil, the handler reads freely, and a test fails.
type streamReaders struct {
	// closed counts the copies that are closed.
	closed *uint32
	// cursors has, for each copy, the list element that it reads next. own is the index of
	// the handler's, which only the handler's goroutine touches.
	cursors reflect.Value
	own     int
	// done and lock locate the fields of the sync.Once that fills an element.
	done, lock []int
}

// readersOf returns the readers of the stream that reader is a copy of. It returns nil for
// a stream that was made from a slice, which has no producer.
func readersOf(reader any) *streamReaders {
	r := reflect.ValueOf(reader)
	for field(r, "srw", "sr").IsValid() {
		r = field(r, "srw", "sr") // Look through a conversion.
	}
	shared, own := field(r, "csr", "parent"), field(r, "csr", "index")
	closed, cursors := field(shared, "closedNum"), field(shared, "subStreamList")
	if closed.Kind() != reflect.Uint32 || cursors.Kind() != reflect.Slice ||
		own.Kind() != reflect.Int || int(own.Int()) >= cursors.Len() {
		return nil
	}
	done, lock := onceField[atomic.Bool](cursors.Type().Elem(), "done"), onceField[sync.Mutex](cursors.Type().Elem(), "m")
	if done == nil || lock == nil {
		return nil
	}
	return &streamReaders{(*uint32)(closed.Addr().UnsafePointer()), cursors, int(own.Int()), done, lock}
}

// othersClosed reports whether every copy but the handler's is closed. Any goroutine may call it.
func (r *streamReaders) othersClosed() bool {
	return int(atomic.LoadUint32(r.closed)) >= r.cursors.Len()-1
}

// next returns the state of the chunk that the handler reads next.
func (r *streamReaders) next() pendingChunk {
	element := r.cursors.Index(r.own).Elem()
	return pendingChunk{
		arrived: (*atomic.Bool)(element.FieldByIndex(r.done).Addr().UnsafePointer()),
		pulling: (*sync.Mutex)(element.FieldByIndex(r.lock).Addr().UnsafePointer()),
	}
}

// pendingChunk is a view of the sync.Once under which a reader pulls one chunk.
type pendingChunk struct {
	// arrived is set once the chunk, or the stream's end, has been pulled.
	arrived *atomic.Bool
	// pulling is held by the reader that waits for the producer.
	pulling *sync.Mutex
}

// isRequested reports whether another reader has pulled the chunk or is pulling it. Reading
// it then asks nothing more of the producer.
func (c pendingChunk) isRequested() bool {
	if c.arrived.Load() || !c.pulling.TryLock() {
		return true
	}
	c.pulling.Unlock()
	return false
}

// onceField returns the index of a field of type T in the sync.Once of a list element, or nil.
func onceField[T any](element reflect.Type, name string) []int {
	if element.Kind() != reflect.Pointer || element.Elem().Kind() != reflect.Struct {
		return nil
	}
	once, ok := element.Elem().FieldByName("once")
	if !ok || once.Type != reflect.TypeFor[sync.Once]() {
		return nil
	}
	if f, ok := once.Type.FieldByName(name); ok && f.Type == reflect.TypeFor[T]() {
		return []int{once.Index[0], f.Index[0]}
	}
	return nil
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
