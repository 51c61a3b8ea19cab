package export

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
)

// mendGzip moves what follows the last whole member to a file of its own. No
// reader gets past a torn member, so every event added after one would be lost.
func mendGzip(f *os.File, size int64) error {
	whole, err := wholeMembers(io.NewSectionReader(f, 0, size))
	if err != nil || whole == size {
		return err
	}
	aside, err := pipe.CopyAside(f.Name(), io.NewSectionReader(f, whole, size-whole))
	if err == nil {
		// By name, as Windows does not cut a file through a handle that appends.
		err = os.Truncate(f.Name(), whole)
	}
	if err != nil {
		return fmt.Errorf("setting the torn end of %s aside: %w", f.Name(), err)
	}
	otel.Handle(fmt.Errorf("export: %s was torn, as by a crash; its last %d bytes are now in %s", f.Name(), size-whole, aside))
	return nil
}

// wholeMembers returns the length of the sound gzip members that open a file.
func wholeMembers(file *io.SectionReader) (whole int64, err error) {
	// Given a bufio.Reader, gzip takes no byte past the end of a member.
	buffered := bufio.NewReader(file)
	var member gzip.Reader
	for {
		if err = member.Reset(buffered); err == nil {
			member.Multistream(false)
			_, err = io.Copy(io.Discard, &member) //nolint:gosec // Nothing is kept.
		}
		if _, unread := errors.AsType[*fs.PathError](err); unread {
			return 0, err
		}
		if err != nil {
			break
		}
		read, _ := file.Seek(0, io.SeekCurrent) // cannot fail
		whole = read - int64(buffered.Buffered())
	}
	// A power cut may leave zeros in place of the first member.
	var first [1]byte
	if _, err := file.ReadAt(first[:], 0); err == nil && first[0] != 0x1f && first[0] != 0 {
		return 0, errors.New("the file's name ends in .gz, but what it holds is not gzipped")
	}
	return whole, nil
}
