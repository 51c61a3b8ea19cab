// Package termview draws runs as trees with timing bars, for a terminal or a
// pipe. [Render] draws runs read from files, and [NewExporter] draws each run of
// a program as it finishes.
package termview

import (
	"io"
	"os"
	"strconv"

	"golang.org/x/term"
)

// Options says how runs are drawn. The zero value suits a pipe.
type Options struct {
	// Color allows ANSI colours.
	Color bool
	// Width is the number of columns to fit. With 0 the layout is that of
	// defaultWidth, and long names are let run over it rather than cut.
	Width int
	// Unfold shows what is otherwise folded: every member of a wide fan-out, reasoning,
	// long content, and the steps in which two runs agree.
	Unfold bool
	// Logs shows log records under their spans.
	Logs bool
	// State shows under each node what it changed in the state.
	State bool
}

const (
	defaultWidth = 100
	minWidth     = 40
)

// OptionsFor returns the options that suit w. Only a terminal gets colour, and
// then only when NO_COLOR is empty. COLUMNS overrides the width.
func OptionsFor(w io.Writer) Options {
	var opts Options
	if file, ok := w.(*os.File); ok {
		// File.Fd would make the file blocking, which is the host's to decide.
		if conn, err := file.SyscallConn(); err == nil {
			_ = conn.Control(func(fd uintptr) { opts = terminalOptions(int(fd)) })
		}
	}
	if n, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && n > 0 {
		opts.Width = n
	}
	return opts
}

func terminalOptions(fd int) Options {
	if !term.IsTerminal(fd) {
		return Options{}
	}
	width, _, _ := term.GetSize(fd) // 0 when unknown
	return Options{Color: os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb", Width: width}
}

// style is the parameter of an ANSI graphics sequence.
type style string

const (
	plain   style = ""
	bold    style = "1"
	dim     style = "2"
	red     style = "31"
	green   style = "32"
	yellow  style = "33"
	blue    style = "34"
	magenta style = "35"
	cyan    style = "36"
)

func (o Options) paint(s style, text string) string {
	if !o.Color || s == plain || text == "" {
		return text
	}
	return "\x1b[" + string(s) + "m" + text + "\x1b[0m"
}
