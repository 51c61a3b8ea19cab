package audit

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
)

var (
	// ErrLocked means that another writer has the file open.
	ErrLocked = errors.New("another writer has the log open; give each process a log of its own")
	// ErrWrongKey means that a file's chain does not end with the given secret.
	ErrWrongKey = errors.New("the last event does not verify with this secret; use the newest key, or verify the log")
)

// File is a [Chain] in a JSON Lines file.
//
// An event has reached the operating system when Export returns, so it survives
// a crash of the process. It is synced to disk, and survives a power cut, after
// Flush, Rotate or Shutdown, or at once [WithSyncEachExport]. A batch that the
// disk has no room for is taken back whole, and is an error.
type File struct {
	*Chain
	torn string
}

// Open creates the log at path, with mode 0600, or continues the one there.
// The secret must be the one in force at its end. Until Shutdown the file is
// locked against other writers, but not against readers.
//
// If the log ends in mid-line, the fragment is moved to a file beside it, which
// [File.TornTail] names, and a signed [agentobs.TypeTailRecovered] says so.
// Open reads only the end of the log. [Verify] reads it all.
func Open(path string, secret Secret, opts ...Option) (_ *File, err error) {
	out := &logFile{path: path}
	chain, err := NewChain(out, secret, opts...)
	if err != nil {
		return nil, err
	}
	if out.file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, fmt.Errorf("audit: %w", err)
	}
	f := &File{Chain: chain}
	if err := f.resume(out); err != nil {
		return nil, errors.Join(fmt.Errorf("audit: %s: %w", path, err), out.file.Close())
	}
	return f, nil
}

// TornTail returns the path of the fragment that [Open] set aside, or "".
func (f *File) TornTail() string { return f.torn }

// resume finds the end of the chain. It changes nothing until it knows that the
// file is a log and the secret is its key.
func (f *File) resume(out *logFile) (err error) {
	if err := lock(out.file); err != nil {
		return err
	}
	if out.path, err = filepath.Abs(out.path); err != nil {
		return err
	}
	info, err := out.file.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New("not a regular file; use NewChain with an exporter to write elsewhere")
	}
	end, err := findEnd(out.file, info.Size())
	if err != nil {
		return err
	}
	if end.last.ID() != "" && !continues(end.last, f.key) {
		return ErrWrongKey
	}
	f.last, out.size, out.unterminated = end.last, info.Size(), end.unterminated
	if end.whole < out.size {
		if err := f.setAside(out, end.whole); err != nil {
			return fmt.Errorf("setting the torn last line aside: %w", err)
		}
	}
	return syncDir(filepath.Dir(out.path))
}

// continues reports whether key is the one to sign the event after last.
func continues(last agentobs.Event, key *signer) bool {
	if last.Type() != agentobs.TypeAuditKeyRotated {
		return key.check(last) == ""
	}
	// A rotation is signed with the old key. Ours name the new one; the reference's
	// do not, and then all that can be told is that the key is not the old one.
	var r rotated
	if err := last.DecodePayload(&r); err == nil && len(r.KeyID) == len(key.id) && strings.Trim(r.KeyID, "0123456789abcdef") == "" {
		return r.KeyID == key.id
	}
	return key.check(last) != ""
}

// recovered is the payload of the event that records a torn tail.
type recovered struct {
	Bytes  int64  `json:"bytes"`
	SHA256 string `json:"sha256"`
	File   string `json:"file"`
}

// setAside moves the bytes from offset on to a new file. That is on disk before
// the log is cut, so a crash in between leaves two copies and never none.
func (f *File) setAside(out *logFile, offset int64) error {
	sum, size := sha256.New(), out.size-offset
	aside, err := pipe.CopyAside(out.path, io.TeeReader(io.NewSectionReader(out.file, offset, size), sum))
	if err != nil {
		return err
	}
	if err := syncDir(filepath.Dir(aside)); err != nil {
		return errors.Join(err, os.Remove(aside))
	}
	record, err := f.note(agentobs.TypeTailRecovered, recovered{size, hex.EncodeToString(sum.Sum(nil)), filepath.Base(aside)})
	if err != nil {
		return err
	}
	if err := out.file.Truncate(offset); err != nil {
		return err
	}
	f.torn, out.size = aside, offset
	ctx := context.Background()
	if err := errors.Join(f.extend(ctx, record), out.Flush(ctx)); err != nil {
		return fmt.Errorf("it is in %s, but the log has no record of that: %w", f.torn, err)
	}
	return nil
}

// logFile appends whole batches to a locked file. The chain serialises its use.
type logFile struct {
	path         string
	file         *os.File
	size         int64
	unterminated bool  // the last line is whole but has no newline
	broken       error // the file is in a state that only reopening can mend
}

func (l *logFile) Export(_ context.Context, events []agentobs.Event) error {
	if l.broken != nil {
		return l.broken
	}
	data, err := pipe.Lines(events)
	if err != nil {
		return err
	}
	if l.unterminated {
		data = append([]byte{'\n'}, data...)
	}
	if size, err := l.file.Seek(0, io.SeekEnd); err != nil || size != l.size {
		return l.fail(errors.Join(errors.New("another program has changed the file"), err))
	}
	if _, err := l.file.Write(data); err != nil {
		if undo := l.file.Truncate(l.size); undo != nil {
			return l.fail(errors.Join(err, undo))
		}
		return fmt.Errorf("audit: %w", err)
	}
	l.size, l.unterminated = l.size+int64(len(data)), false
	return nil
}

func (l *logFile) Flush(context.Context) error {
	// After a failed fsync the kernel may drop the pages, and the next one succeed.
	if err := l.file.Sync(); err != nil {
		return l.fail(err)
	}
	open, err := l.file.Stat()
	if err != nil {
		return l.fail(err)
	}
	if named, err := os.Stat(l.path); errors.Is(err, os.ErrNotExist) || err == nil && !os.SameFile(open, named) {
		return l.fail(errors.New("the file was deleted or moved while open"))
	}
	return l.broken
}

func (l *logFile) Shutdown(ctx context.Context) error {
	return errors.Join(l.Flush(ctx), l.file.Close())
}

func (l *logFile) fail(err error) error {
	if l.broken == nil {
		l.broken = fmt.Errorf("audit: %s takes no more events until it is reopened: %w", l.path, err)
	}
	return l.broken
}
