package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/observer"
)

// chatLine is an export of one chat span that lacks its provider.
func chatLine(spanID, name, more string) string {
	return `{"resourceSpans":[{"scopeSpans":[{"spans":[{"traceId":"0123456789abcdef0123456789abcdef","spanId":"` + spanID +
		`","name":"` + name + `","kind":3,"startTimeUnixNano":"1","endTimeUnixNano":"2","attributes":[` +
		`{"key":"gen_ai.operation.name","value":{"stringValue":"chat"}}` + more + `]}]}]}]}` + "\n"
}

const withProvider = `,{"key":"gen_ai.provider.name","value":{"stringValue":"acme"}}`

func TestCheckReports(t *testing.T) {
	const first, second = "00000000000000a1", "00000000000000a2"
	const place = "    trace 0123456789abcdef0123456789abcdef, span " + first
	good := chatLine(first, "chat", withProvider)
	for name, c := range map[string]struct {
		stdin, flags string
		want         outcome
	}{
		"sound": {good, "", outcome{exitSound, "genai: checked 1 of 1 span; 0 errors, 0 warnings\n", ""}},
		"one fault in many spans": {chatLine(first, "chat", "") + chatLine(second, "chat", ""), "", outcome{exitFindings,
			"error [required] \"chat\": gen_ai.provider.name is missing\n" + place + ", and 1 more\ngenai: checked 2 of 2 spans; 2 errors, 0 warnings\n", ""}},
		"only a warning": {good + good, "", outcome{exitSound,
			"warning [ids] \"chat\": an earlier span has the same ids, as when an export is sent twice\n" + place + "\ngenai: checked 2 of 2 spans; 0 errors, 1 warning\n", ""}},
		"control characters in a name": {chatLine(first, `\u001b[2J\u202e`, withProvider), "", outcome{exitFindings,
			`error [name] "\x1b[2J\u202e": its name is not of the form "chat {}"` + "\n" + place + "\ngenai: checked 1 of 1 span; 1 error, 0 warnings\n", ""}},
		"no spans": {"", "", outcome{exitFindings,
			"error [empty] the input has no spans; a program must call Shutdown or Drain before it exits\ngenai: checked 0 of 0 spans; 1 error, 0 warnings\n", ""}},
		"json": {chatLine(first, "chat", ""), "--json", outcome{exitFindings,
			`{"convention":"genai","spans":1,"checked":1,"errors":1,"warnings":0,"findings":[{"severity":"error","rule":"required","span_name":"chat",` +
				`"message":"gen_ai.provider.name is missing","spans":[{"trace_id":"0123456789abcdef0123456789abcdef","span_id":"00000000000000a1"}]}]}` + "\n", ""}},
		"torn last line": {good + good[:40], "--json", outcome{exitSound,
			`{"convention":"genai","spans":1,"checked":1,"errors":0,"warnings":0,"findings":[],` +
				`"skipped":["stdin: line 2: the input ends in the middle of a record; it is left out"]}` + "\n",
			"otelgraph: warning: stdin: line 2: the input ends in the middle of a record; it is left out\n"}},
	} {
		got := execute(t, c.stdin, strings.Fields("check --convention GenAI - "+c.flags)...)
		if diff := cmp.Diff(c.want, got, cmp.AllowUnexported(outcome{})); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestCheckCannotRun(t *testing.T) {
	for args, want := range map[string]string{
		"check -":                           "--convention must name one of openarmature, openwop, cp2, genai",
		"check --convention otel -":         `there is no convention "otel"; use one of openarmature, openwop, cp2, genai`,
		"check --convention cp2":            "name a file to read",
		"check --convention cp2 absent.txt": "absent.txt",
		"check --convention cp2 -":          "stdin: line 1: not OTLP JSON",
	} {
		got := execute(t, `{"hello":1}`, strings.Fields(args)...)
		if got.code != exitCannotRun || got.stdout != "" || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: got %+v, want an error with %q", args, got, want)
		}
	}
}

func TestCheckReadsSeveralFilesAsOne(t *testing.T) {
	child := strings.Replace(chatLine("00000000000000a2", "chat", withProvider), `"name"`, `"parentSpanId":"00000000000000a1","name"`, 1)
	path := filepath.Join(t.TempDir(), "child.jsonl")
	if err := os.WriteFile(path, []byte(child), 0o600); err != nil {
		t.Fatal(err)
	}
	if got := execute(t, "", "check", "--convention", "genai", path); !strings.HasPrefix(got.stdout, "error [orphan]") {
		t.Errorf("alone: got %+v", got)
	}
	if got := execute(t, chatLine("00000000000000a1", "chat", withProvider), "check", "--convention", "genai", path, "-"); got.code != exitSound {
		t.Errorf("with its parent: got %+v", got)
	}
}

func TestCheckPassesARealFileOnlyUnderItsOwnConvention(t *testing.T) {
	path := sampletraces.File(t, sampletraces.Research, observer.WithConvention(genai.New()))
	if got := execute(t, "", "check", "--convention", "genai", path); got.code != exitSound {
		t.Errorf("got %+v", got)
	}
	if got := execute(t, "", "check", "--convention", "cp2", path); got.code != exitFindings || !strings.Contains(got.stdout, "more of the spans fit --convention genai") {
		t.Errorf("got %+v", got)
	}
}
