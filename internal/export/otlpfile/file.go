// Package otlpfile appends spans and logs to a file as OTLP JSON lines, the
// format of the OpenTelemetry Collector's file exporter.
//
// Each line is one export request and goes out in one write to a file opened
// for appending, so several processes can share a file, and a crash costs at
// most the line being written.
package otlpfile

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// maxLineBytes is the size past which a batch is split over several lines, as
// readers of line-based files limit the length of a line.
const maxLineBytes = 1 << 20

// File is an open trace file. It is safe for concurrent use.
type File struct {
	// mu guards all the fields. The span exporter and the log exporter share the file.
	mu    sync.Mutex
	file  *os.File // nil once closed
	users int      // exporters not yet shut down
	torn  bool     // the file may not end in a newline
}

// Open opens path for appending. A new file is readable by its owner alone.
func Open(path string) (*File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("open the trace file: %w", err)
	}
	return &File{file: file, torn: jsonrules.EndsMidLine(file)}, nil
}

// Close closes the file at once. It is needed only when the exporters are never
// shut down, as when a set-up fails half-way.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.closeLocked()
}

func (f *File) closeLocked() error {
	if f.file == nil {
		return nil
	}
	file := f.file
	f.file = nil
	if err := file.Close(); err != nil {
		return fmt.Errorf("close the trace file: %w", err)
	}
	return nil
}

// WriteLine appends one export request, which must end in its only newline.
func (f *File) WriteLine(line []byte) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file == nil {
		return fmt.Errorf("write the trace file: %w", os.ErrClosed)
	}
	if f.torn {
		line = append([]byte{'\n'}, line...)
	}
	n, err := f.file.Write(line)
	if n > 0 {
		f.torn = line[n-1] != '\n'
	}
	if err != nil {
		return fmt.Errorf("write the trace file: %w", err)
	}
	return nil
}

// appendBatch writes items as the request that wrap makes of them, on as many
// lines as keep each under maxLineBytes. One item is never split.
func appendBatch[Item, Request any](f *File, items []Item, wrap func([]Item) Request) error {
	if len(items) == 0 {
		return nil
	}
	var line bytes.Buffer
	enc := json.NewEncoder(&line)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(wrap(items)); err != nil {
		return fmt.Errorf("encode OTLP JSON: %w", err)
	}
	if line.Len() <= maxLineBytes || len(items) == 1 {
		return f.WriteLine(line.Bytes())
	}
	// Aiming at half the limit lets most parts fit at the first try.
	size := max(1, len(items)*(maxLineBytes/2)/line.Len())
	var errs []error
	for part := range slices.Chunk(items, size) {
		errs = append(errs, appendBatch(f, part, wrap))
	}
	return errors.Join(errs...)
}

// lease is one exporter's hold on the file.
type lease struct {
	file     *File
	released atomic.Bool
}

func (f *File) lease() *lease {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.users++
	return &lease{file: f}
}

// Shutdown gives up the hold, and closes the file if it was the last.
func (l *lease) Shutdown(context.Context) error {
	if l.released.Swap(true) {
		return nil
	}
	f := l.file
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.users--; f.users > 0 {
		return nil
	}
	return f.closeLocked()
}

// ForceFlush has nothing to do: an export returns after its write.
func (*lease) ForceFlush(context.Context) error { return nil }
