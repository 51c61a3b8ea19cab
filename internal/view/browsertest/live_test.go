package browsertest

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
)

const anyPort = "127.0.0.1:0"

// slowExample starts examples/live, whose tool returns when release is called.
func slowExample(t *testing.T, env []string, args ...string) (release func()) {
	t.Helper()
	example := program(t, "examples/live", append(args, "-wait", "10m")...)
	example.Env = append(example.Env, env...)
	stdin, err := example.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	start(t, example)
	return func() {
		if _, err := io.WriteString(stdin, "\n"); err != nil {
			t.Fatal(err)
		}
	}
}

func sendingTo(s server, protocol string) []string {
	return []string{
		"OTEL_EXPORTER_OTLP_ENDPOINT=" + s.url, "OTEL_EXPORTER_OTLP_PROTOCOL=" + protocol,
		"OTELGRAPH_OPEN_UNITS=true", "OTEL_BSP_SCHEDULE_DELAY=200",
	}
}

func TestASlowNodeGoesFromRunningToDone(t *testing.T) {
	for _, route := range []string{"http/protobuf", "grpc", "file"} {
		t.Run(route, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "traces.jsonl")
			s := serve(t, anyPort, path)
			env := sendingTo(s, route)
			if route == "file" {
				env = []string{"OTELGRAPH_FILE=" + path, "OTEL_TRACES_EXPORTER=none"}
			}
			p := s.open(t)
			p.await("#connection, #no-runs h1", `live\|Waiting for the first run`)
			p.look("waiting")

			release := slowExample(t, env)
			// Spans and logs come in separate batches, so plan may be seen running beside track at first.
			p.await("#spans .name", `▾ support running\|▾ plan\|scripted-1 most expensive\|▾ track running\|ask_carrier running`)
			p.want(".run-title > .pill", "running")
			p.wantSelected("support › track › ask_carrier")
			p.await("#finding-waiting", `Waiting in [3-9]\.\d\ds track › ask_carrier It has started and not ended`) // Its age grows.
			p.look("live")

			// What the reader has chosen outlasts the updates.
			p.press(kb.Home + "j" + kb.ArrowLeft + "j")
			p.wantSelected("support › track")
			p.want("#details .pills > :nth-child(2)", "running")
			release()
			p.await(".run-title > .pill", `ok\|★ resolved=1`)
			p.want("#spans .label", "support", "plan", "track", "ask_carrier", "reply", "scripted-1", "send")
			p.wantSelected("support › track")
			p.want("#details .pills > :nth-child(2), #run-count", "1 run", "ok")
			p.want("#spans .tone-running, #finding-waiting")
		})
	}
}

func TestTheFileOfAKilledProcessShowsWhereItWas(t *testing.T) {
	path := filepath.Join(t.TempDir(), "traces.jsonl")
	live := serve(t, anyPort, path).open(t)
	example := program(t, "examples/live", "-wait", "10m")
	example.Env = append(example.Env, "OTELGRAPH_FILE="+path, "OTEL_TRACES_EXPORTER=none")
	kill := start(t, example)
	live.await("#finding-waiting", "Waiting in .* track › ask_carrier .*")
	kill()
	live.await(".run-title > .pill, #finding-waiting", `unfinished\|Last seen in .* track › ask_carrier Its process has stopped reporting`)
}

func TestTheLivePageFollowsNewRunsAndComparesAnyTwo(t *testing.T) {
	s := serve(t, anyPort)
	p := s.open(t)
	slowExample(t, sendingTo(s, "grpc"))()
	p.await(".run-title > .pill", `ok\|★ resolved=1`)
	slowExample(t, sendingTo(s, "grpc"), "-terse")()
	p.await(".run-title > .pill", `ok\|★ resolved=0`)

	p.press("c")
	p.await(".parting", `The paths part after reply: A ran send, and B ran escalate\.`)
	p.press(kb.Tab + kb.ArrowUp) // A's menu, and in it the newer run
	p.await(".parting", `Both runs took the same path\.`)

	p.press(kb.Escape + kb.Escape + "]")
	p.want(".run-title > .pill", "ok", "★ resolved=1")
	slowExample(t, sendingTo(s, "grpc"))
	p.await("#run-count", "3 runs")
	p.want(".run-title > .pill", "ok", "★ resolved=1")
	p.press("f")
	p.await(".run-title > .pill", "running")
}

func TestTheLivePageOutlastsItsServer(t *testing.T) {
	s := serve(t, anyPort, sampletraces.File(t, sampletraces.Research))
	p := s.open(t)
	p.await("#run-count", "2 runs")
	p.press("]")
	s.stop()
	p.await("#connection, #warnings", `disconnected\|The server did not answer.*`)

	serve(t, strings.TrimPrefix(s.url, "http://"), sampletraces.File(t, sampletraces.Flaky))
	p.await("#connection, #run-count, .run-title > .pill", `live\|1 run\|suspended\|no longer on the server`)
	p.click(".run-row", "crawl")
	p.want("h1.clip, #warnings p", "crawl")
}

// The runs fill several responses, and then pass the server's limit.
func TestTheLivePageHoldsWhatItsServerHolds(t *testing.T) {
	s := serve(t, anyPort, "--max-memory", "16")
	send := func(from, to int) {
		for i := from; i < to; i++ {
			request := fmt.Sprintf(`{"resourceSpans":[{"scopeSpans":[{"spans":[{"traceId":"%032x","spanId":"%016x","name":"run %d",`+
				`"startTimeUnixNano":"%d000000000","attributes":[{"key":"k","value":{"stringValue":"%s"}}]}]}]}]}`,
				i+1, 1, i, i+1, bytes.Repeat([]byte("x"), 1<<20))
			response, err := http.Post(s.url+"/v1/traces", "application/json", strings.NewReader(request))
			if err != nil || response.Body.Close() != nil || response.StatusCode != http.StatusOK {
				t.Fatal(response, err)
			}
		}
	}
	send(0, 14)
	p := s.open(t)
	p.await("#run-count, h1.clip", `14 runs\|run 13`)
	send(14, 20)
	p.await("#warnings, #run-count, h1.clip", `The oldest runs were dropped to stay within 16 MiB: 5 spans .*\|15 runs\|run 19`)
}

func TestTheLivePageSignsInWithItsToken(t *testing.T) {
	s := serve(t, anyPort, "--token", "open-sesame", sampletraces.File(t, sampletraces.Flaky))
	p := navigate(t, s.url+"/?token=open-sesame", &faults{api: s.url + "/api/", redirects: 1})
	p.await("h1.clip", "crawl")
	if address := eval[string](p, "location.href"); address != s.url+"/" {
		t.Errorf("the address bar shows %s", address)
	}
}
