package live

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"time"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/tracefile"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	pollInterval = 200 * time.Millisecond
	// blockBytes is about how much of a file of lines is decoded at a time.
	blockBytes = 1 << 20
)

// Follower reads a trace file into a store, and then what is written to it later.
//
// A file whose first line is a whole JSON value is read line by line, each line once. A
// file of any other form is read again whole each time it changes. A file that is
// replaced or truncated is read from its start.
type Follower struct {
	path  string
	store *Store

	seen os.FileInfo // the file when it was last read
	// offset and line say how far a file of lines has been read. head is its first bytes,
	// which show whether it was rewritten.
	offset int64
	line   int
	head   []byte
	// logs counts the log records taken from a file that is read whole. The store knows
	// a span that it is given twice, but not a log record.
	logs int
}

// NewFollower returns a follower that has read nothing yet.
func NewFollower(path string, store *Store) *Follower { return &Follower{path: path, store: store} }

// Follow polls the file until ctx ends. Problems go to the store's warnings.
func (f *Follower) Follow(ctx context.Context) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		if err := f.Poll(ctx); err != nil && ctx.Err() == nil {
			f.store.Warn(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Poll reads what is new in the file. A file that does not exist yet has nothing new.
func (f *Follower) Poll(ctx context.Context) error {
	file, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // It was only read.
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if f.seen != nil {
		isSame := os.SameFile(f.seen, info)
		if isSame && info.Size() == f.seen.Size() && info.ModTime().Equal(f.seen.ModTime()) {
			return nil
		}
		if !isSame || info.Size() < f.seen.Size() || !startsWith(file, f.head) {
			*f = Follower{path: f.path, store: f.store}
		}
	}
	f.seen = info
	if f.offset > 0 || isFileOfLines(file) {
		return f.readLines(ctx, file)
	}
	return f.readWhole(file)
}

func startsWith(file *os.File, head []byte) bool {
	now := make([]byte, len(head))
	_, err := file.ReadAt(now, 0)
	return err == nil && bytes.Equal(now, head)
}

// scanLines scans a file from offset. Each line keeps its newline. The last line, which
// has none, may still be being written, and counts only if it is a whole JSON value.
func scanLines(file *os.File, offset int64) *bufio.Scanner {
	lines := bufio.NewScanner(io.NewSectionReader(file, offset, math.MaxInt64-offset))
	lines.Buffer(nil, input.DefaultMaxRecord)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		end := bytes.IndexByte(data, '\n') + 1
		if end == 0 && atEOF && json.Valid(data) {
			end = len(data)
		}
		if end == 0 {
			return 0, nil, nil
		}
		return end, data[:end], nil
	})
	return lines
}

func isFileOfLines(file *os.File) bool {
	lines := scanLines(file, 0)
	return lines.Scan() && json.Valid(lines.Bytes())
}

// readLines decodes each line by itself, so that a bad one costs no other.
func (f *Follower) readLines(ctx context.Context, file *os.File) error {
	const headBytes = 4096
	var set traces.Set
	flushed := f.offset
	lines := scanLines(file, f.offset)
	for ctx.Err() == nil && lines.Scan() {
		line := lines.Bytes()
		if f.offset == 0 {
			f.head = bytes.Clone(line[:min(len(line), headBytes)])
		}
		if len(bytes.TrimSpace(line)) > 0 {
			f.readLine(&set, line)
		}
		f.line += bytes.Count(line, []byte("\n"))
		if f.offset += int64(len(line)); f.offset-flushed >= blockBytes {
			f.store.Add(set)
			set, flushed = traces.Set{}, f.offset
		}
	}
	f.store.Add(set)
	if err := lines.Err(); err != nil {
		return &input.Error{Name: f.path, Line: f.line + 1, Err: err}
	}
	return nil
}

// readLine adds a line's spans and logs to set, or warns of why it cannot.
func (f *Follower) readLine(set *traces.Set, line []byte) {
	// The reader takes the line for a whole file, so its errors all name line 1.
	warn := func(err error) {
		if errors.Is(err, input.ErrTorn) { // The file goes on, although the line does not.
			err = fmt.Errorf("%w; it is left out", &input.Error{Name: f.path, Line: f.line + 1, Err: input.ErrCut})
		} else if located, ok := errors.AsType[*input.Error](err); ok {
			err = &input.Error{Name: f.path, Line: f.line + 1, Err: located.Err}
		}
		f.store.Warn(err)
	}
	if err := f.decode(set, bytes.NewReader(line), warn); err != nil {
		if located, ok := errors.AsType[*input.Error](err); ok {
			located.Err = fmt.Errorf("%w; it is left out", located.Err)
		}
		warn(err)
	}
}

func (f *Follower) readWhole(file *os.File) error {
	if f.seen.Size() == 0 {
		return nil
	}
	var set traces.Set
	err := f.decode(&set, file, func(err error) {
		if !errors.Is(err, input.ErrTorn) { // The rest of the last record may be on its way.
			f.store.Warn(err)
		}
	})
	read := len(set.Logs)
	set.Logs, f.logs = set.Logs[min(f.logs, read):], max(f.logs, read)
	f.store.Add(set)
	return err
}

func (f *Follower) decode(set *traces.Set, source io.Reader, warn func(error)) error {
	return tracefile.Read(set, input.NewReader(source, f.path, input.Options{}), warn)
}
