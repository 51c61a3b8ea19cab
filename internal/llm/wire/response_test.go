package wire_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("os/signal.NotifyContext.func1"))
}

func writePieces(w io.Writer, body string, size int) {
	for piece := range slices.Chunk([]byte(body), size) {
		_, _ = w.Write(piece)
	}
}

// reading is all that a reader says of a body.
type reading struct {
	Response event.Response
	Chunks   []event.Chunk
	Err      string
}

func readResponse(status int, keep bool, body string, size int) (got reading) {
	r := wire.NewResponseReader(wire.ResponseConfig{
		Status: status, Content: keep, OnChunk: func(c event.Chunk) { got.Chunks = append(got.Chunks, c) },
	})
	writePieces(r, body, size)
	got.Response, got.Err = r.Response(), fmt.Sprint(r.Err())
	return got
}

// FuzzResponse checks that no body panics, that where the network splits it
// makes no difference, and that no content is kept unless it was asked for.
func FuzzResponse(f *testing.F) {
	names, _ := filepath.Glob("../../../llmspan/testdata/*.*")
	if len(names) == 0 {
		f.Fatal("no samples to start from")
	}
	for _, name := range names {
		body, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(body), uint8(0), false)
	}
	f.Add("event: error\r\ndata: {\"error\":\r\ndata: {\"code\":429}}\r\n\r\n", uint8(2), false)
	f.Add(`{"data":[{"embedding":[1,2]}],"error":"no"}`, uint8(2), true)
	f.Add("data: {\"candidates\":[]}\r\n\r\n{\r\n \"error\": {\"code\":429}\r\n}\r\n", uint8(0), false)
	for _, tt := range dialects {
		f.Add(tt.body, uint8(6), false)
	}
	f.Fuzz(func(t *testing.T, body string, size uint8, refused bool) {
		checkAnyBody(t, map[bool]int{false: 200, true: 400}[refused], body, int(size)+1)
	})
}

func checkAnyBody(t *testing.T, status int, body string, size int) {
	t.Helper()
	for _, keep := range []bool{false, true} {
		got, want := readResponse(status, keep, body, size), readResponse(status, keep, body, len(body)+1)
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("in pieces %+v\nwhole %+v", got, want)
		}
		hasContent := func(c event.Chunk) bool { return c != content.CopyChunk(c, false) }
		if !keep && (content.ResponseSize(&got.Response) > 0 || slices.ContainsFunc(got.Chunks, hasContent)) {
			t.Fatalf("content was kept: %+v", got)
		}
	}
}

func TestChunksCostNoMemoryWithoutContent(t *testing.T) {
	for _, chunk := range []string{
		`data: {"id":"r","model":"m","choices":[{"index":0,"delta":{"content":"a \"word\""}}]}` + "\n\n",
		`data: {"choices":[{"delta":{"tool_calls":[{"index":0,"id":"call_1","function":{"name":"tool","arguments":"12"}}]}}]}` + "\n\n",
		"event: x\n" + `data: {"type":"response.output_text.delta","delta":"word"}` + "\n\n",
		"event: x\n" + `data: {"type":"content_block_delta","index":0,"delta":{"text":"word"}}` + "\n\n",
		`data: {"candidates":[{"content":{"parts":[{"text":"word"}]}}],"usageMetadata":{"promptTokenCount":10}}` + "\n\n",
		`{"model":"m","message":{"content":"word"},"done":false}` + "\n",
		`data: {"type":"content-delta","index":0,"delta":{"message":{"content":{"text":"word"}}}}` + "\n\n",
	} {
		chunks, piece := 0, []byte(chunk)
		r := wire.NewResponseReader(wire.ResponseConfig{Status: 200, OnChunk: func(event.Chunk) { chunks++ }})
		if allocs := testing.AllocsPerRun(999, func() { _, _ = r.Write(piece) }); allocs != 0 || chunks != 1000 {
			t.Errorf("%s: %v allocations a chunk, and %d chunks of 1000", chunk, allocs, chunks)
		}
	}
}

func TestEndlessAnswerIsCutAndKeepsItsUsage(t *testing.T) {
	chunk := `data: {"choices":[{"delta":{"content":"` + strings.Repeat("word ", 2000) + `"}}]}` + "\n\n"
	got := readResponse(200, true, strings.Repeat(chunk, 600)+`data: {"choices":[],"usage":{"completion_tokens":7}}`, 4096).Response
	text := got.Message.Text()
	if len(text) > 5<<20 || !strings.HasSuffix(text, "word …[truncated, 6000000 bytes total]") || got.Usage.Output.Or(0) != 7 {
		t.Errorf("kept %d bytes that end in %q, and the usage is %+v", len(text), text[len(text)-50:], got.Usage)
	}
}

func TestCallsThatShareAnIndexStayApart(t *testing.T) {
	call := func(id string) string {
		return `data: {"choices":[{"delta":{"tool_calls":[{"index":0,"id":"` + id + `","function":{"name":"f","arguments":"{}"}}]}}]}` + "\n\n"
	}
	got := readResponse(200, true, call("a")+call("b"), 5).Response.Message.ToolCalls
	if want := []event.ToolCall{{ID: "a", Name: "f", Arguments: "{}"}, {ID: "b", Name: "f", Arguments: "{}"}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
