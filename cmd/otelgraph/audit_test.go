package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/otelgraph/otelgraph/agentobs"
)

const (
	auditSample = "../../agentobs/audit/testdata/v1/"
	auditLog    = auditSample + "audit.jsonl"
	auditKey    = "--key-file=" + auditSample + "first.key"
	auditKeyMap = "--key-map=" + auditSample + "rotations.json"
)

// auditLines returns the sample's lines, with their ends, and their events' ids.
func auditLines(t *testing.T) (lines, ids []string) {
	t.Helper()
	for e, err := range agentobs.ReadFile(auditLog) {
		if err != nil {
			t.Fatal(err)
		}
		line, _ := e.MarshalJSON()
		lines, ids = append(lines, string(line)+"\n"), append(ids, e.ID())
	}
	return lines, ids
}

func auditScratch(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func savedAsUTF16(text string) string {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	return wide
}

func TestVersionStatesTheProfiles(t *testing.T) {
	if got := execute(t, "", "--version"); got.code != exitSound || !strings.HasSuffix(got.stdout, "\n"+agentobs.Profiles+"\n") {
		t.Errorf("%+v", got)
	}
}

func TestLogsAreReadAsPeopleSaveThem(t *testing.T) {
	lines, ids := auditLines(t)
	plain, array := strings.Join(lines, ""), "["+strings.Join(lines, ",")+"]"
	var indented, zipped bytes.Buffer
	_ = json.Indent(&indented, []byte(array), "", "  ")
	w := gzip.NewWriter(&zipped)
	_, _ = io.WriteString(w, plain)
	_ = w.Close()
	verified := outcome{stdout: "note: the writer lost events, and says so in 1 record\nOK: 30 events verified, up to " + ids[29] + "\n"}
	for name, saved := range map[string]string{
		"lines": plain, "array": array, "indented": indented.String(), "gzip": zipped.String(), "UTF-16": savedAsUTF16(plain),
		"BOM, CRLF and blank lines": "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n\r\n"),
	} {
		for _, path := range []string{"-", auditScratch(t, saved)} {
			if got := execute(t, saved, "audit", "verify", path, auditKey, auditKeyMap); got != verified {
				t.Errorf("%s: %+v", name, got)
			}
			if got := execute(t, saved, "check-compat", path); got != (outcome{stdout: "OK: 30 events passed\n"}) {
				t.Errorf("%s: %+v", name, got)
			}
		}
	}
}

func TestVerifyPrintsFindings(t *testing.T) {
	lines, ids := auditLines(t)
	for log, want := range map[string]string{
		lines[0] + strings.Replace(lines[1], "triage", "x", 1) + lines[3]: "stdin:2: tampered: the payload does not match its checksum (event " + ids[1] + ")\n" +
			`stdin:3: gap: its predecessor "` + ids[2] + `" is missing or out of place (event ` + ids[3] + ")\nFAILED: 3 events: 1 tampered, 1 gap\n",
		lines[0] + lines[1] + lines[2][:99]: "stdin:3: torn: the log ends in mid-event; opening it for writing sets the fragment aside\nDAMAGED: 2 events verified, with 1 finding\n",
		lines[0]:                            `stdin: truncated: the log does not reach event "` + ids[1] + "\": its tail was cut\nFAILED: 1 event: the tail is cut\n",
	} {
		if got := execute(t, log, "audit", "verify", "-", auditKey, "--last-id", ids[1]); got != (outcome{exitFindings, want, ""}) {
			t.Errorf("got %+v\nwant %s", got, want)
		}
	}
}

func TestVerifyAsJSON(t *testing.T) {
	lines, ids := auditLines(t)
	for log, want := range map[string]string{
		lines[0]:                        `true null [] 0`,
		lines[0] + lines[2] + lines[14]: `false "` + ids[14] + `" ["` + ids[1] + `","` + ids[13] + `"] 1`,
	} {
		out := execute(t, log, "audit", "verify", "-", auditKey, "--json")
		var r map[string]json.RawMessage
		if err := json.Unmarshal([]byte(strings.Join(strings.Fields(out.stdout), "")), &r); err != nil {
			t.Fatal(err)
		}
		got := string(bytes.Join([][]byte{r["valid"], r["first_tampered"], r["gaps"], r["tampered_count"]}, []byte(" ")))
		if got != want || (out.code == exitSound) != strings.HasPrefix(want, "true") {
			t.Errorf("exit %d, got %s, want %s", out.code, got, want)
		}
	}
}

func TestTheSecretComesFromAFileOrTheEnvironment(t *testing.T) {
	t.Setenv(signingKeyVariable, "sample key one")
	if got := execute(t, "", "audit", "verify", auditLog, auditKeyMap); got.code != exitSound {
		t.Errorf("%+v", got)
	}
	t.Setenv(signingKeyVariable, "wrong")
	if got := execute(t, "", "audit", "verify", auditLog); got.code != exitFindings || !strings.Contains(got.stdout, "and 10 more") || !strings.Contains(got.stdout, "no event verifies") {
		t.Errorf("%+v", got)
	}
	for _, saved := range []string{"sample key one", "\ufeffsample key one \r\n \r\n", savedAsUTF16("sample key one\r\n")} {
		if got := execute(t, "", "audit", "verify", auditLog, auditKeyMap, "--key-file", auditScratch(t, saved)); got.code != exitSound {
			t.Errorf("%q: %+v", saved, got)
		}
	}
}

func TestVerifyCannotRunAndNeverRepeatsASecret(t *testing.T) {
	t.Setenv(signingKeyVariable, " ")
	const secret = "§hunter2"
	for want, args := range map[string][]string{
		"set AGENTOBS_SIGNING_KEY":             {},
		"give one FILE":                        {secret},
		"unknown flag: --key":                  {"--key=" + secret},
		"--key-file: ":                         {"--key-file", secret},
		"--key-file: the file is empty":        {"--key-file", auditScratch(t, "\n")},
		"--key-map: the file is empty":         {auditKey, "--key-map", auditScratch(t, "")},
		"--last-id is empty":                   {auditKey, "--last-id="},
		"--key-map: line 2: expected UTF-8 or": {auditKey, "--key-map", auditScratch(t, "\n"+secret)},
		"--key-map: a key is not a ULID":       {auditKey, "--key-map", auditScratch(t, `{"`+secret+`":"x"}`)},
	} {
		got := execute(t, "", append([]string{"audit", "verify", auditLog}, args...)...)
		if got.code != exitCannotRun || got.stdout != "" || !strings.Contains(got.stderr, want) || strings.Contains(got.stderr, "§") {
			t.Errorf("%s: %+v", want, got)
		}
	}
	for _, args := range [][]string{{"audit"}, {"audit", "verfy"}} {
		if got := execute(t, "", args...); got.code != exitCannotRun {
			t.Errorf("%v: %+v", args, got)
		}
	}
}

func TestAnUnreadableLogNamesTheLineAndTheCause(t *testing.T) {
	lines, _ := auditLines(t)
	tags := make([]string, 51)
	for i := range tags {
		tags[i] = `"` + strings.Repeat("k", i+1) + `":"v"`
	}
	for want, log := range map[string]string{
		"there are no events to check":                                          "[]",
		"line 2: event is not valid JSON: expected a value, found \"o\"":        lines[0] + `{"a":oops}`,
		"line 2: the record is cut short":                                       lines[0] + lines[1][:50] + "\n" + lines[2],
		"line 2: event is over the limit of 1048576 bytes":                      lines[0] + `{"a":"` + strings.Repeat("x", 1<<20) + `"}`,
		"line 2: payload is nested deeper than the limit of 10 levels":          lines[0] + `{"payload":` + strings.Repeat("[", 11) + strings.Repeat("]", 11) + "}",
		"line 2: tags has more than the limit of 50 keys":                       lines[0] + `{"tags":{` + strings.Join(tags, ",") + "}}",
		`line 1: schema_version "3.0" is not supported; this release reads "1.`: `{"schema_version":"3.0"}`,
	} {
		for _, args := range [][]string{{"audit", "verify", "-", auditKey}, {"check-compat", "-", "--json"}} {
			if got := execute(t, log, args...); got.code != exitCannotRun || got.stdout != "" || !strings.HasPrefix(got.stderr, "otelgraph: stdin: "+want) {
				t.Errorf("%s: want %s, got %+v", args[0], want, got)
			}
		}
	}
}

func TestCheckCompatPrintsViolations(t *testing.T) {
	lines, ids := auditLines(t)
	log := lines[0] + strings.Replace(lines[1], ids[1], `\u001b[2J`, 1)
	want := outcome{exitFindings, `stdin:2: CHK-4: event_id "\x1b[2J" must be a ULID (event "\x1b[2J")` + "\nFAILED: 1 violation in 2 events\n", ""}
	if got := execute(t, log, "check-compat", "-", "--single-tenant"); got != want {
		t.Errorf("%+v", got)
	}

	got := execute(t, lines[0], "check-compat", "-", "--org", "other", "--json")
	var r struct {
		Passed     bool
		Violations []struct{ Check string }
	}
	if err := json.Unmarshal([]byte(got.stdout), &r); err != nil || got.code != exitFindings || r.Passed || r.Violations[0].Check != "TENANT" {
		t.Errorf("%+v: %v", got, err)
	}
}
