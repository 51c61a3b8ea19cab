package live

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func otlpLine(n int) string {
	return fmt.Sprintf(`{"resourceSpans":[{"scopeSpans":[{"spans":[{"traceId":"%x","spanId":"1","name":"%d","endTimeUnixNano":"5"}]}]}]}`+"\n", n, n)
}

// followed is a file with a follower, which polls after each change.
type followed struct {
	t *testing.T
	*Follower
	warnings *[]string
}

func follow(t *testing.T) followed {
	t.Chdir(t.TempDir())
	store, warnings := newStore(1 << 20)
	return followed{t, NewFollower("f", store), warnings}
}

func (f followed) write(flag int, text string, wantRunsNow ...string) {
	f.t.Helper()
	file, err := os.OpenFile(f.path, os.O_CREATE|os.O_WRONLY|flag, 0o600)
	if err != nil {
		f.t.Fatal(err)
	}
	if _, err := file.WriteString(text); err != nil || file.Close() != nil {
		f.t.Fatal("cannot write:", err)
	}
	if err := f.Poll(f.t.Context()); err != nil {
		f.t.Fatal(err)
	}
	wantRuns(f.t, all(f.t, f.store), wantRunsNow...)
}

func (f followed) wantWarnings(want ...string) {
	f.t.Helper()
	if !slices.Equal(*f.warnings, want) {
		f.t.Errorf("got the warnings %q, want %q", *f.warnings, want)
	}
}

func TestALineIsReadOnceItIsWhole(t *testing.T) {
	f := follow(t)
	if err := f.Poll(t.Context()); err != nil {
		t.Errorf("before the file exists: %v", err)
	}
	f.write(os.O_APPEND, otlpLine(1)[:40])
	f.write(os.O_APPEND, otlpLine(1)[40:]+otlpLine(2)[:40], "1 ok 1")
	f.write(os.O_APPEND, otlpLine(2)[40:], "2 ok 1", "1 ok 1")
	f.wantWarnings()
}

func TestABadLineCostsNoOther(t *testing.T) {
	f := follow(t)
	f.write(os.O_APPEND, otlpLine(1)+otlpLine(2)[:40]+"\n"+`{"resourceSpans":1}`+"\n"+otlpLine(3), "3 ok 1", "1 ok 1")
	f.wantWarnings("f: line 2: the record is cut short; it is left out",
		`f: line 3: the spans are not valid OTLP JSON: "resourceSpans" has a value that the field cannot hold; it is left out`)
}

func TestARewrittenOrRotatedFileIsReadFromItsStart(t *testing.T) {
	f := follow(t)
	f.write(os.O_APPEND, otlpLine(1), "1 ok 1")
	f.write(os.O_TRUNC, otlpLine(2)+otlpLine(1), "1 ok 1", "2 ok 1")
	if err := os.Rename(f.path, filepath.Join(t.TempDir(), "old")); err != nil {
		t.Fatal(err)
	}
	f.write(os.O_APPEND, otlpLine(3), "3 ok 1", "1 ok 1", "2 ok 1")
	f.wantWarnings()
}

func TestAFileOfAnotherFormIsFollowedToo(t *testing.T) {
	console := func(n int) string {
		return fmt.Sprintf("{\n\"name\": \"%d\",\n"+`"context": {"trace_id": "0x%x", "span_id": "0x1"}, "start_time": 1, "end_time": 2}`+"\n", n, n)
	}
	f := follow(t)
	f.write(os.O_APPEND, console(1)+console(2)[:20], "1 ok 1")
	f.write(os.O_APPEND, console(2)[20:], "2 ok 1", "1 ok 1")
	f.wantWarnings()
}
