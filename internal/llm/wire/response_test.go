package wire_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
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

func readResponse(status int, content bool, body string, size int) (got reading) {
	r := wire.NewResponseReader(wire.ResponseConfig{
		Status: status, Content: content, OnChunk: func(c event.Chunk) { got.Chunks = append(got.Chunks, c) },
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
	f.Fuzz(func(t *testing.T, body string, size uint8, refused bool) {
		status := map[bool]int{false: 200, true: 400}[refused]
		for _, content := range []bool{false, true} {
			got, want := readResponse(status, content, body, int(size)+1), readResponse(status, content, body, len(body)+1)
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("in pieces %+v\nwhole %+v", got, want)
			}
			m := got.Response.Message
			hasArguments := slices.ContainsFunc(m.ToolCalls, func(c event.ToolCall) bool { return c.Arguments != "" })
			if !content && (len(m.Parts) > 0 || hasArguments || slices.ContainsFunc(got.Chunks, func(c event.Chunk) bool { return c.Text != "" })) {
				t.Fatalf("content was kept: %+v", got)
			}
		}
	})
}

func TestChunksCostNoMemoryWithoutContent(t *testing.T) {
	for _, chunk := range []string{
		`data: {"id":"r","model":"m","choices":[{"index":0,"delta":{"content":"a \"word\""}}]}` + "\n\n",
		`data: {"choices":[{"delta":{"tool_calls":[{"index":0,"id":"call_1","function":{"name":"tool","arguments":"12"}}]}}]}` + "\n\n",
		"event: x\n" + `data: {"type":"response.output_text.delta","delta":"word"}` + "\n\n",
		"event: x\n" + `data: {"type":"content_block_delta","index":0,"delta":{"text":"word"}}` + "\n\n",
		`data: {"candidates":[{"content":{"parts":[{"text":"word"}]}}],"usageMetadata":{"promptTokenCount":10}}` + "\n\n",
		`{"model":"m","message":{"content":"word"},"done":false}` + "\n",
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

func TestDecoderKeepsUpWithEachFlush(t *testing.T) {
	type flusher interface {
		io.Writer
		Flush() error
	}
	var packed bytes.Buffer
	for encoding, z := range map[string]flusher{"GZIP": gzip.NewWriter(&packed), "deflate": zlib.NewWriter(&packed)} {
		var got strings.Builder
		d := wire.NewDecoder(encoding, &got)
		for i := range 3 {
			_, _ = z.Write([]byte("word"))
			_ = z.Flush()
			if d.Feed(packed.Next(packed.Len())); got.String() != strings.Repeat("word", i+1) {
				t.Errorf("%s: after flush %d got %q", encoding, i, got.String())
			}
		}
		d.Feed(bytes.Repeat([]byte{0xff}, 100))
		d.Feed([]byte("after the damage"))
		if d.Close(); got.Len() != 12 {
			t.Errorf("%s: damage decoded to %q", encoding, got.String())
		}
	}
}
