package audit

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/otelgraph/otelgraph/agentobs"
)

// logEnd is how a log ends.
type logEnd struct {
	last         agentobs.Event // zero in an empty log
	whole        int64          // the length of the log without a torn line
	unterminated bool           // last has no newline after it
}

const padding = " \t\r\n\ufeff"

var errNotLines = errors.New("the file is not an audit log in JSON Lines")

// findEnd reads a log of the given size from its end.
func findEnd(log io.ReaderAt, size int64) (logEnd, error) {
	line, start, err := lineBefore(log, size)
	if err != nil {
		return logEnd{}, err
	}
	if e, err := agentobs.Parse(bytes.Trim(line, padding)); err == nil && int64(len(line)) == size-start {
		return logEnd{last: e, whole: size, unterminated: true}, nil
	}
	end := logEnd{whole: start}
	switch string(bytes.Trim(line, padding)) {
	case "":
		end.whole = size
	case "]":
		return end, errNotLines
	}
	for fragment := line; ; {
		if start == 0 {
			return end, checkLoneFragment(fragment)
		}
		if line, start, err = lineBefore(log, start-1); err != nil {
			return end, err
		}
		if line = bytes.Trim(line, padding); len(line) == 0 {
			continue
		}
		if end.last, err = agentobs.Parse(line); err != nil {
			return end, fmt.Errorf("the last whole line is not an event, so this is not an audit log or is damaged: %w", err)
		}
		return end, nil
	}
}

// checkLoneFragment keeps a file of some other kind, with no newline in it, from
// being taken for a log whose first line is torn.
func checkLoneFragment(fragment []byte) error {
	fragment = bytes.Trim(fragment, padding+"\x00")
	for _, opening := range []string{`{"checksum":"sha256:`, `{"actor_id":"`} {
		if n := min(len(fragment), len(opening)); string(fragment[:n]) == opening[:n] {
			return nil
		}
	}
	return errNotLines
}

// lineBefore returns the line that ends at offset end, and where it starts. Of a
// line too long to be an event it returns only the start.
func lineBefore(log io.ReaderAt, end int64) (line []byte, start int64, err error) {
	block := make([]byte, 4<<10)
	for start = end; start > 0; {
		block = block[:min(start, int64(len(block)))]
		start -= int64(len(block))
		if _, err := log.ReadAt(block, start); err != nil {
			return nil, 0, err
		}
		if i := bytes.LastIndexByte(block, '\n'); i >= 0 {
			start += int64(i) + 1
			break
		}
	}
	line = make([]byte, min(end-start, agentobs.MaxEventSize+int64(len(padding))))
	_, err = io.ReadFull(io.NewSectionReader(log, start, end-start), line)
	return line, start, err
}
