package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/otelgraph/otelgraph/internal/json/input"
)

// progress tells how far a long read has come. A terminal gets one line that is
// rewritten, and a log a new line now and then. A short read prints nothing.
type progress struct {
	w        io.Writer
	terminal bool
	due      time.Time
	// shown is the length of the line on the terminal.
	shown int
}

const (
	progressDelay            = time.Second
	progressIntervalTerminal = 200 * time.Millisecond
	progressIntervalLog      = 5 * time.Second
)

func newProgress(w io.Writer) *progress {
	file, ok := w.(*os.File)
	p := &progress{w: w, terminal: ok && term.IsTerminal(int(file.Fd())), due: time.Now().Add(progressIntervalLog)}
	if p.terminal {
		p.due = time.Now().Add(progressDelay)
	}
	return p
}

// report is an [input.Options.Progress].
func (p *progress) report(at input.Progress) {
	now := time.Now()
	if now.Before(p.due) {
		return
	}
	line := fmt.Sprintf("reading %s: %d MiB", at.Name, at.Read>>20)
	if at.Total > 0 {
		line += fmt.Sprintf(" of %d (%d%%)", at.Total>>20, 100*at.Read/at.Total)
	}
	if !p.terminal {
		fmt.Fprintln(p.w, line)
		p.due = now.Add(progressIntervalLog)
		return
	}
	p.clear()
	fmt.Fprint(p.w, line)
	p.shown, p.due = len(line), now.Add(progressIntervalTerminal)
}

// clear wipes the line from the terminal. Call it before printing anything else.
func (p *progress) clear() {
	if p.shown > 0 {
		fmt.Fprint(p.w, "\r", strings.Repeat(" ", p.shown), "\r")
		p.shown = 0
	}
}
