// Package input reads JSON records from files as people really save them. It
// is the one reader behind every command that takes a file.
//
// A record is a JSON object. A file may hold records one to a line, as the
// elements of an array or of an array of arrays, or as pretty-printed documents, in any mix. It may be
// gzipped, in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with
// CRLF line ends and blank lines. Memory is bounded by the largest record.
//
// The reader finds where each record starts and ends and checks its encoding.
// It leaves the rest of the JSON grammar to whoever decodes the record, so that
// a large file is parsed once: see [Record.Decode] and [Record.Wrap].
package input

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
)

// DefaultMaxRecord is the size limit of a record when [Options] sets none.
const DefaultMaxRecord = 64 << 20

// The causes an [Error] may wrap.
var (
	// ErrTorn means the input ends in mid-record, as after a crash. Every whole
	// record has been returned before it.
	ErrTorn = errors.New("the input ends in the middle of a record")
	// ErrCut means a line stops in mid-record and more follows, as when a writer
	// appends to a torn file. It is the one error that reading continues after.
	ErrCut = errors.New("the record is cut short")
	// ErrSyntax means a record is not valid JSON.
	ErrSyntax = errors.New("invalid JSON")
	// ErrTooLarge means a record is over [Options.MaxRecord].
	ErrTooLarge = errors.New("the record is too large")
)

// Options tunes a [Reader]. The zero value is usable.
type Options struct {
	// MaxRecord is the most bytes of UTF-8 that one record may take.
	MaxRecord int
	// Progress, if set, is called on the reading goroutine after about each
	// MiB taken from the source.
	Progress func(Progress)
}

// Progress says how far a read has come, in bytes of the source as stored.
type Progress struct {
	Name  string
	Read  int64
	Total int64 // 0 when unknown, as for a pipe
}

// Error is a fault in the input, with its place.
type Error struct {
	Name string
	Line int // from 1; 0 when the fault is not on a line
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.Name, e.Err)
	}
	return fmt.Sprintf("%s: line %d: %v", e.Name, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// Record is one JSON object.
type Record struct {
	// Data is valid UTF-8 from '{' to its closing bracket. The next read
	// overwrites it.
	Data []byte
	Name string // of the input
	Line int    // where the record starts, from 1
}

// Wrap returns err as an [Error] on the record's first line.
func (r Record) Wrap(err error) error { return r.WrapAt(0, err) }

// WrapAt returns err as an [Error] on the line that holds Data[offset].
func (r Record) WrapAt(offset int, err error) error {
	before := r.Data[:min(max(offset, 0), len(r.Data))]
	return &Error{Name: r.Name, Line: r.Line + bytes.Count(before, []byte{'\n'}), Err: err}
}

// Decode unmarshals the record into v. An error names the line at fault.
func (r Record) Decode(v any) error {
	err := json.Unmarshal(r.Data, v)
	if err == nil {
		return nil
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return r.WrapAt(int(syntax.Offset)-1, fmt.Errorf("%w: %w", ErrSyntax, err))
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return r.WrapAt(int(mismatch.Offset)-1, fmt.Errorf("%s cannot be a JSON %s", mismatch.Field, mismatch.Value))
	}
	return r.Wrap(err)
}

// Reader streams the records of one input. It is for one goroutine.
type Reader struct {
	name   string
	file   *os.File // nil unless Open opened it
	source *decoder
	frames framer
	err    error // sticky
}

// Open reads the file at path, or stdin when path is "-".
func Open(path string, stdin io.Reader, opts Options) (*Reader, error) {
	if path == "-" {
		return NewReader(stdin, "stdin", opts), nil
	}
	return OpenFile(path, opts)
}

// OpenFile is [Open] for a path that is always a file's.
func OpenFile(path string, opts Options) (*Reader, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, &Error{Name: path, Err: withoutPath(err)}
	}
	if info, err := f.Stat(); err == nil && info.IsDir() {
		_ = f.Close() // nothing was read
		return nil, &Error{Name: path, Err: errors.New("is a directory; name a file")}
	}
	r := NewReader(f, path, opts)
	r.file = f
	return r, nil
}

// NewReader reads src, which errors call name. It reads nothing until asked for
// a record, and never closes src.
func NewReader(src io.Reader, name string, opts Options) *Reader {
	if opts.MaxRecord <= 0 {
		opts.MaxRecord = DefaultMaxRecord
	}
	if opts.Progress != nil {
		src = newMeter(src, name, opts.Progress)
	}
	source := &decoder{src: src}
	return &Reader{name: name, source: source, frames: framer{src: source, limit: opts.MaxRecord, line: 1}}
}

// Bytes returns the input unpacked but not yet taken for text, for a caller that also
// reads a binary format. Call it before any record is read. Records can still be
// read after a Peek, but not after a Read.
func (r *Reader) Bytes() (*bufio.Reader, error) {
	unpacked, err := r.source.unpack()
	if err != nil {
		return nil, &Error{Name: r.name, Err: withoutPath(err)}
	}
	return unpacked, nil
}

// Name returns what errors call the input: its path, or "stdin".
func (r *Reader) Name() string { return r.name }

// Next returns the next record, or [io.EOF] after the last. Any other error is
// an [*Error], and is final unless it wraps [ErrCut].
func (r *Reader) Next() (Record, error) {
	if r.err != nil {
		return Record{}, r.err
	}
	data, line, err := r.frames.next()
	if err == nil {
		return Record{Data: data, Name: r.name, Line: line}, nil
	}
	if !errors.Is(err, io.EOF) {
		err = &Error{Name: r.name, Line: line, Err: withoutPath(err)}
	}
	if !errors.Is(err, ErrCut) {
		r.err = err
	}
	return Record{}, err
}

// SkipText recovers from the final error of a line that holds text where a record should
// start: reading goes on with the next line. It reports false after any other error.
func (r *Reader) SkipText() bool {
	if !errors.Is(r.err, errText) {
		return false
	}
	r.frames.skipLine()
	r.err = nil
	return true
}

// All yields what [Reader.Next] returns, up to the end or a final error.
func (r *Reader) All() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for {
			rec, err := r.Next()
			if errors.Is(err, io.EOF) || !yield(rec, err) || r.err != nil {
				return
			}
		}
	}
}

// Each calls use for every record, and stops at its first error. A record that a
// crash cut short is given to warn and skipped.
func (r *Reader) Each(warn func(error), use func(Record) error) error {
	for record, err := range r.All() {
		if err == nil {
			err = use(record)
		} else if errors.Is(err, ErrTorn) || errors.Is(err, ErrCut) {
			warn(err)
			continue
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Close closes the file that [Open] opened, if any.
func (r *Reader) Close() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}

// withoutPath keeps the file's name from appearing twice in a message.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
