package termview

import (
	"os"
	"testing"
)

func TestATerminalGetsColourUnlessItDeclines(t *testing.T) {
	terminal, err := os.OpenFile("/dev/ptmx", os.O_RDWR, 0)
	if err != nil {
		t.Skipf("no pseudo-terminal: %v", err)
	}
	defer func() { _ = terminal.Close() }()
	for _, tt := range []struct {
		noColor, term string
		want          bool
	}{{"", "xterm", true}, {"1", "xterm", false}, {"", "dumb", false}} {
		t.Setenv("NO_COLOR", tt.noColor)
		t.Setenv("TERM", tt.term)
		if got := OptionsFor(terminal).Color; got != tt.want {
			t.Errorf("NO_COLOR=%s TERM=%s: colour is %t", tt.noColor, tt.term, got)
		}
	}
}
