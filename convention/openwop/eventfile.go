package openwop

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
)

// EventFile is an [EventLog] that keeps the events of all runs in one JSON Lines
// file. It is safe for concurrent use, by one process at a time.
type EventFile struct {
	// mu guards all the fields, so that a number is given out and written in one step.
	mu   sync.Mutex
	file *os.File
	// next holds the next sequence number of each run that has not ended.
	next map[string]int64
	// torn is set while the file ends in the middle of a line.
	torn bool
}

// OpenEventFile opens or creates the file at path. It reads what the file holds,
// so that a run which an earlier process paused goes on with its numbering. A
// line that a crash cut short, or a power cut filled with zeros, is left as it is.
func OpenEventFile(path string) (*EventFile, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, fmt.Errorf("openwop: opening the event file: %w", err)
	}
	f := &EventFile{file: file, next: map[string]int64{}}
	if err := f.load(); err != nil {
		return nil, errors.Join(fmt.Errorf("openwop: reading the event file %s: %w", path, err), file.Close())
	}
	return f, nil
}

// lineStart is how every line begins.
var lineStart = []byte(`{"eventId":`)

func (f *EventFile) load() error {
	// A pipe or a terminal has no past to read.
	if info, err := f.file.Stat(); err != nil || !info.Mode().IsRegular() {
		return err
	}
	lines := bufio.NewReader(f.file)
	isLog := false
	for number, last := 1, false; !last; number++ {
		line, err := lines.ReadBytes('\n')
		if last = errors.Is(err, io.EOF); err != nil && !last {
			return err
		}
		f.torn = last && len(line) > 0
		var e RunEvent
		// Zeros stand for blocks that never reached the disk. Any part of a line may
		// follow them.
		zero := bytes.LastIndexByte(line, 0)
		start := bytes.Trim(line, " \t\r\n\x00")
		switch {
		case json.Unmarshal(line[zero+1:], &e) == nil && e.RunID != "":
			f.stored(e)
			isLog = true
		case zero >= 0 && isLog:
		case !bytes.HasPrefix(start, lineStart) && !bytes.HasPrefix(lineStart, start):
			return fmt.Errorf("line %d is not a run event; give the log a file of its own", number)
		}
	}
	return nil
}

func (f *EventFile) stored(e RunEvent) {
	if e.IsTerminal() {
		delete(f.next, e.RunID)
	} else {
		f.next[e.RunID] = e.Sequence + 1
	}
}

// Append numbers e and writes it as one line. It refuses an event of a run that
// has ended, or that did not start in this file, as no number would be right.
func (f *EventFile) Append(_ context.Context, e RunEvent) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var open bool
	if e.Sequence, open = f.next[e.RunID]; !open && e.Type != "run.started" {
		return 0, fmt.Errorf("the run has ended, or did not start in %s; resume a run once, with the log that holds its start", f.file.Name())
	}
	line, err := json.Marshal(e)
	if err != nil {
		return 0, err
	}
	if f.torn {
		line = append([]byte{'\n'}, line...)
	}
	line = append(line, '\n')
	n, err := f.file.Write(line)
	if n > 0 {
		f.torn = line[n-1] != '\n'
	}
	if err != nil {
		return 0, err
	}
	f.stored(e)
	return e.Sequence, nil
}

// Close syncs and closes the file.
func (f *EventFile) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var synced error
	if info, err := f.file.Stat(); err == nil && info.Mode().IsRegular() {
		synced = f.file.Sync()
	}
	return errors.Join(synced, f.file.Close())
}
