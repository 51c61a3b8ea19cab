package export

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// JSONLines writes each event as a line of canonical JSON.
type JSONLines struct {
	// mu guards all the fields, and keeps the lines of concurrent exports apart.
	mu   sync.Mutex
	out  io.Writer
	file *os.File // out, when it is a regular file of ours
	own  io.Closer
	zip  *gzip.Writer
	// pending is the lines of the next gzip member. A member is written whole, so
	// that a file stays readable, and can be continued, after a crash.
	pending []byte
	err     error // what ended the exporter
}

const memberBytes = 256 << 10

// NewJSONLines writes to w, one Write for each batch, and never closes it.
func NewJSONLines(w io.Writer) (*JSONLines, error) {
	if w == nil {
		return nil, errors.New("export: the writer is nil")
	}
	return &JSONLines{out: w}, nil
}

// OpenJSONLines appends to the file at path, which it creates with mode 0600.
// A name that ends in ".gz" is gzipped, and then up to 256 KiB of events wait in
// memory until Flush or Shutdown. Such a file is read through when it is opened. An
// end that a crash tore is moved to NAME.torn-*, and otel.Handle is told.
func OpenJSONLines(path string) (*JSONLines, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, fmt.Errorf("export: %w", err)
	}
	j := &JSONLines{out: f, own: f}
	if strings.HasSuffix(path, ".gz") {
		j.zip = gzip.NewWriter(nil)
	}
	if err := j.resume(f); err != nil {
		return nil, errors.Join(fmt.Errorf("export: %w", err), f.Close())
	}
	return j, nil
}

// resume mends an end that a crash left open, so that it spoils no later event.
func (j *JSONLines) resume(f *os.File) error {
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	if j.file = f; info.Size() == 0 {
		return nil
	}
	if j.zip != nil {
		return mendGzip(f, info.Size())
	}
	if jsonrules.EndsMidLine(f) {
		_, err = f.WriteString("\n")
	}
	return err
}

// Export writes events. After a write that stops part-way it takes no more.
func (j *JSONLines) Export(_ context.Context, events []agentobs.Event) error {
	lines, err := pipe.Lines(events)
	if err != nil {
		return fmt.Errorf("export: %w", err)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case j.err != nil:
		return j.err
	case j.zip == nil:
		return j.write(lines)
	case len(j.pending)+len(lines) > memberBytes:
		if err := j.writeMember(); err != nil {
			return err
		}
	}
	j.pending = append(j.pending, lines...)
	return nil
}

func (j *JSONLines) write(data []byte) error {
	n, err := j.out.Write(data)
	if err == nil {
		return nil
	}
	if n > 0 {
		j.err = fmt.Errorf("export: a write stopped part-way, and the output takes no more: %w", err)
		return j.err
	}
	return fmt.Errorf("export: %w", err)
}

func (j *JSONLines) writeMember() error {
	if len(j.pending) == 0 {
		return nil
	}
	var member bytes.Buffer
	j.zip.Reset(&member)
	_, _ = j.zip.Write(j.pending) // a bytes.Buffer cannot fail
	_ = j.zip.Close()
	if err := j.write(member.Bytes()); err != nil {
		return err
	}
	j.pending = j.pending[:0]
	return nil
}

// Flush writes what is waiting, and syncs a file that [OpenJSONLines] opened.
func (j *JSONLines) Flush(context.Context) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.flush()
}

func (j *JSONLines) flush() error {
	if errors.Is(j.err, agentobs.ErrClosed) {
		return nil
	}
	if j.err != nil {
		return j.err
	}
	if err := j.writeMember(); err != nil || j.file == nil {
		return err
	}
	return j.file.Sync()
}

// Shutdown flushes, and closes a file that [OpenJSONLines] opened.
func (j *JSONLines) Shutdown(context.Context) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	err := j.flush()
	if j.own != nil {
		err = errors.Join(err, j.own.Close())
	}
	j.err, j.own = agentobs.ErrClosed, nil
	return err
}
