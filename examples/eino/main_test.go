package main

import (
	"bytes"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/callbacks"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/check"
)

// asProgram makes the test binary run main, so that a test sees what a user sees.
const asProgram = "RUN_AS_EXAMPLE=1"

func TestMain(m *testing.M) {
	if slices.Contains(os.Environ(), asProgram) {
		main()
	} else {
		m.Run()
	}
}

// execute runs the example with no variables but env, and returns all that it printed.
func execute(t *testing.T, env []string, args ...string) (string, error) {
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = append([]string{asProgram, "COLUMNS=140"}, env...)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

// writes keeps each write apart.
type writes []string

func (w *writes) Write(p []byte) (int, error) {
	*w = append(*w, string(p))
	return len(p), nil
}

func TestTheAgentPausesResumesAndStreams(t *testing.T) {
	server, rec := startScript(), fixtures.NewRecorder(t)
	defer server.Close()
	ctx := callbacks.InitCallbacks(t.Context(), nil, oteleino.NewHandler(rec.Observer()))
	llm, err := openai.NewChatModel(ctx, &openai.ChatModelConfig{BaseURL: server.URL, Model: scriptedModel})
	if err != nil {
		t.Fatal(err)
	}
	var out writes
	if err := converse(ctx, rec.Observer(), llm, scriptedQuestion, &out); err != nil {
		t.Fatal(err)
	}
	rec.AssertTree(`
		openarmature.invocation [ok] [suspended]
		  travel [ok] [suspended]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok] tool.name=weather
		    openarmature.tool.call [ok] tool.name=trains
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok] [suspended] tool.name=book
		openarmature.invocation [ok]
		  travel [ok]
		    openarmature.tool.call [ok] tool.name=book
		    openarmature.llm.complete [ok]
	`, fixtures.WithAttributes("*tool.name"))

	runs := map[any]int{}
	for _, s := range rec.Spans() {
		if s.Name() == "openarmature.invocation" {
			runs[fixtures.Attributes(s)["openarmature.invocation_id"]] += len(s.Links())
		}
	}
	for _, links := range runs {
		if len(runs) != 1 || links == 0 {
			t.Errorf("want one invocation id and a link to the pause, got links by id %v", runs)
		}
	}
	if !slices.Contains(out, "Lisbon ") {
		t.Errorf("the answer was not printed a word at a time: %q", out)
	}
}

func TestItTellsItsStoryInOrderAndPricesEachRun(t *testing.T) {
	output, err := execute(t, nil)
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	rest := output
	for _, want := range []string{
		"The model is a script", scriptedQuestion, "Paused for approval to book a seat on IC 523",
		"suspended", "$0.0017", "tool book (suspended)", "Approved", "seat 42 on IC 523",
	} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing or out of place in:\n%s", want, output)
		}
	}
	if !strings.Contains(rest, "in the sun.") || !strings.Contains(rest, "$0.0012") {
		t.Errorf("the resumed run lacks its answer or its cost:\n%s", rest)
	}
}

func TestItsFileConformsAndHoldsPromptsOnlyOnRequest(t *testing.T) {
	for _, profile := range check.Profiles() {
		if profile.Name() == "cp2" {
			continue // A CP2 worker's spans belong below a router's.
		}
		for flag, wanted := range map[string]bool{"-payloads=false": false, "-payloads=true": true} {
			t.Run(profile.Name()+flag, func(t *testing.T) {
				t.Parallel()
				path := filepath.Join(t.TempDir(), "run.jsonl")
				if output, err := execute(t, []string{"OTELGRAPH_FILE=" + path, "OTELGRAPH_CONVENTION=" + profile.Name()}, flag); err != nil {
					t.Fatalf("%v\n%s", err, output)
				}
				if file, err := os.ReadFile(path); err != nil || bytes.Contains(file, []byte("Porto")) != wanted {
					t.Errorf("want content in the file = %t; error %v", wanted, err)
				}
				if report := profile.Check(sampletraces.Read(t, path).Spans); report.Errors > 0 || report.Checked == 0 {
					_ = report.WriteText(t.Output())
					t.Fail()
				}
			})
		}
	}
}

func TestFlagsPointItAtAnotherEndpoint(t *testing.T) {
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "Walk."}, fakellm.Reply{Status: http.StatusUnauthorized, Error: "bad key"}))
	defer server.Close()
	env, args := []string{"OPENAI_API_KEY=test-key"}, []string{"-url", server.URL, "-model", "mine", "-question", "How?"}

	output, err := execute(t, env, args...)
	if err != nil || !strings.Contains(output, "A: Walk.") || strings.Contains(output, "script") || strings.Contains(output, "$") {
		t.Fatalf("want the answer, no word of a script and no cost; got error %v and:\n%s", err, output)
	}
	if r := server.Requests()[0]; r.Model != "mine" || r.Last().Text != "How?" || r.Header.Get("Authorization") != "Bearer test-key" {
		t.Errorf("the request was %s", r.Body)
	}
	if output, err = execute(t, env, args...); err == nil || !strings.Contains(output, "provider_authentication") {
		t.Errorf("a refused key gave error %v and:\n%s", err, output)
	}
}

func TestFlagsThatCannotWorkSayWhy(t *testing.T) {
	server := startScript()
	defer server.Close()
	refuses := func(want string, args ...string) {
		t.Helper()
		if output, err := execute(t, nil, args...); err == nil || !strings.Contains(output, want) {
			t.Errorf("%q gave error %v and %q, want %q", args, err, output, want)
		}
	}
	refuses("-url needs -model", "-url", server.URL)
	refuses("-url needs OPENAI_API_KEY", "-url", server.URL, "-model", "mine")
	refuses("-question needs -url", "-question", "Why?")
	refuses("absent.json", "-prices", filepath.Join(t.TempDir(), "absent.json"))
}
