package llmspan_test

import (
	"cmp"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// recording is one exchange with a real service. The README beside the files describes them.
type recording struct {
	ID, Source, Series string
	Method, URL        string
	Headers            map[string]string
	Request, Response  string
	Status             int
	ResponseHeaders    map[string]string `json:"response_headers"`
	Binary             []byte            `json:"response_base64"`
	Want               map[string]any
}

func readRecordings(t *testing.T, path string) (all []recording) {
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	unpacked, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	for decoder := json.NewDecoder(unpacked); decoder.More(); {
		var x recording
		if err := decoder.Decode(&x); err != nil {
			t.Fatal(err)
		}
		x.Response += string(x.Binary)
		all = append(all, x)
	}
	return all
}

// Every recording must be read rightly, with payloads on and off, and nothing reported.
func TestTrafficOfRealServices(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "traffic"), "*.jsonl.gz"))
	card, err := cost.Load(testenv.Shared(t, "prices", "data_slim.json"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("%d files of recordings, and the feed gives %v", len(paths), err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			recordings := readRecordings(t, path)
			synctest.Test(t, func(t *testing.T) {
				// The expected costs are those of this hour.
				time.Sleep(time.Until(time.Date(2026, 8, 22, 12, 0, 0, 0, time.UTC)))
				checkRecordings(t, recordings, card, true)
				checkRecordings(t, recordings, card, false)
			})
			t.Logf("%d exchanges", len(recordings))
		})
	}
}

func checkRecordings(t *testing.T, recordings []recording, card *cost.Card, payloads bool) {
	r := newRig(t, observer.WithRateCard(card), observer.WithDisableLLMPayload(!payloads), observer.WithPayloadLimit(1<<20))
	var current *recording
	network := roundTripper(func(req *http.Request) (*http.Response, error) {
		equal(t, current.ID+": the request", drain(t, req.Body), current.Request)
		body := io.NopCloser(iotest.HalfReader(strings.NewReader(current.Response)))
		return &http.Response{StatusCode: current.Status, Header: headerOf(current.ResponseHeaders), Body: body}, nil
	})
	// The requests for one background response are judged together.
	calls, wanted := map[string][]*event.Result{}, map[string]map[string]any{}
	var transport http.RoundTripper
	for i := range recordings {
		x := &recordings[i]
		if current == nil || x.Source != current.Source {
			transport = llmspan.Transport(network, llmspan.WithObserver(r.Observer()))
		}
		current = x
		x.send(t, transport)
		if err := r.Observer().Drain(t.Context()); err != nil {
			t.Fatal(err)
		}
		key := cmp.Or(x.Series, x.ID)
		calls[key], r.results = append(calls[key], r.results...), nil
		if len(x.Want) > 0 {
			wanted[key] = x.Want
		}
	}
	for key, want := range wanted {
		got := fieldsOf(calls[key], want, payloads)
		if diff := gocmp.Diff(want, got, cmpopts.EquateApprox(1e-6, 0), cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("%s, payloads %t (-want +got):\n%s", key, payloads, diff)
		}
	}
}

func (x *recording) send(t *testing.T, transport http.RoundTripper) {
	req, err := http.NewRequestWithContext(context.Background(), x.Method, x.URL, strings.NewReader(x.Request))
	if err != nil {
		t.Fatal(err)
	}
	req.Header = headerOf(x.Headers)
	resp, err := transport.RoundTrip(req) //nolint:bodyclose // drain closes it.
	if err != nil {
		t.Fatal(err)
	}
	if drain(t, resp.Body) != x.Response {
		t.Errorf("%s: the response was changed", x.ID)
	}
}

func headerOf(values map[string]string) http.Header {
	header := http.Header{}
	for name, value := range values {
		header.Set(name, value)
	}
	return header
}

// fieldsOf returns what the calls say for each field of want, in its JSON types. Where
// want allows several values, an allowed one is returned as want has it.
func fieldsOf(calls []*event.Result, want map[string]any, payloads bool) map[string]any {
	all := map[string]any{"spans": float64(len(calls))}
	if len(calls) > 0 {
		// Of a background response's calls, only the last may have counts or a cost.
		last := calls[len(calls)-1]
		addCallFields(all, last)
		addContentFields(all, last.Response, want, payloads)
		for _, earlier := range calls[:len(calls)-1] {
			if earlier.Cost != nil || earlier.Response.Usage != (event.Usage{}) {
				all["cost"], all["input_tokens"] = "counted twice", "counted twice"
			}
		}
	}
	got := map[string]any{}
	for field, wanted := range want {
		switch got[field] = all[field]; {
		case field == "cost_is_not":
			if usd, priced := all["cost"].(float64); !priced || math.Abs(usd/wanted.(float64)-1) > 1e-6 {
				got[field] = wanted
			}
		case strings.HasSuffix(field, "_tokens") && got[field] == nil && wanted == 0.0:
			got[field] = wanted
		}
	}
	return got
}

func addCallFields(all map[string]any, call *event.Result) {
	req, resp := call.Request, call.Response
	operation := cmp.Or(req.Operation, "chat")
	if req.InputCount > 0 {
		operation = "embeddings"
	}
	for field, value := range map[string]string{
		"operation": operation, "provider": cmp.Or(req.Service, req.Provider), "request_model": req.Model, "response_model": resp.Model,
	} {
		if value != "" {
			all[field] = value
		}
	}
	for field, count := range map[string]event.Optional[int64]{
		"input_tokens": resp.Usage.Input, "output_tokens": resp.Usage.Output, "reasoning_tokens": resp.Usage.Reasoning,
		"cache_read_tokens": resp.Usage.CacheRead, "cache_write_tokens": resp.Usage.CacheWrite,
	} {
		if tokens, ok := count.Get(); ok {
			all[field] = float64(tokens)
		}
	}
	if all["error"] = call.Outcome == event.Failed; call.Cost != nil {
		all["cost"] = call.Cost.Total
	}
}

func addContentFields(all map[string]any, resp *event.Response, want map[string]any, payloads bool) {
	var text string
	var reasons, tools, serverTools []any
	for _, choice := range append([]event.Choice{{Message: resp.Message, FinishReason: resp.FinishReason}}, resp.OtherChoices...) {
		text, reasons = text+choice.Message.Text(), append(reasons, choice.FinishReason)
		for _, call := range choice.Message.ToolCalls {
			tools = append(tools, call.Name)
		}
		for _, part := range choice.Message.Parts {
			if part.Kind == event.PartServerToolCall {
				serverTools = append(serverTools, part.ToolName)
			}
		}
	}
	if resp.FinishReason != "" {
		all["finish_reasons"] = reasons
	}
	sum := sha256.Sum256([]byte(text))
	digest, _ := want["text"].(map[string]any)
	if all["text"] = text; payloads && digest["sha256"] == hex.EncodeToString(sum[:8]) || !payloads && text == "" {
		all["text"] = want["text"]
	}
	all["tool_calls"], all["server_tool_calls"] = withWildcards(tools, want["tool_calls"]), withWildcards(serverTools, want["server_tool_calls"])
	// With payloads off a server tool's call is content, and so is a name that no tool has.
	if wanted, _ := want["tool_calls"].([]any); !payloads && len(tools) == len(wanted) && serverTools == nil {
		all["tool_calls"], all["server_tool_calls"] = want["tool_calls"], want["server_tool_calls"]
	}
}

// withWildcards replaces each name by the wanted pattern, such as "web_search*", that it matches.
func withWildcards(names []any, want any) []any {
	patterns, _ := want.([]any)
	for i := range min(len(names), len(patterns)) {
		if prefix, isOpen := strings.CutSuffix(patterns[i].(string), "*"); isOpen && strings.HasPrefix(names[i].(string), prefix) {
			names[i] = patterns[i]
		}
	}
	return names
}
