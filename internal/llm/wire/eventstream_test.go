package wire_test

import (
	"encoding/base64"
	"runtime"
	"strings"
	"testing"

	"github.com/aws/smithy-go/eventstream"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

// frame encodes one message of an event stream. Its messageType is "event" or "exception".
func frame(messageType, name, payload string) string {
	var out strings.Builder
	m := eventstream.Message{Payload: []byte(payload)}
	m.Headers.Set(":message-type", eventstream.StringValue(messageType))
	m.Headers.Set(":"+messageType+"-type", eventstream.StringValue(name))
	_ = eventstream.NewEncoder().Encode(&out, m) // A Builder never fails.
	return out.String()
}

// invokeStream wraps a model's own events as InvokeModelWithResponseStream does.
func invokeStream(events ...string) (body string) {
	for _, e := range events {
		body += frame("event", "chunk", `{"bytes":"`+base64.StdEncoding.EncodeToString([]byte(e))+`"}`)
	}
	return body
}

var (
	textFrame = frame("event", "contentBlockDelta", `{"contentBlockIndex":0,"delta":{"text":"Hi"}}`)
	endFrames = frame("event", "messageStop", `{"stopReason":"end_turn"}`) +
		frame("event", "metadata", `{"usage":{"inputTokens":3,"outputTokens":1,"totalTokens":4}}`)
)

func TestADamagedFrameIsReportedAndTheRestAreRead(t *testing.T) {
	r := wire.NewResponseReader(wire.ResponseConfig{Status: 200, Content: true})
	writePieces(r, textFrame+strings.Replace(textFrame, "Hi", "Ho", 1)+endFrames, 7)
	got := r.Response()
	if r.Err() != nil || got.Message.Text() != "Hi" || got.Usage.Total.Or(0) != 4 || r.Loss() == 0 {
		t.Errorf("got %+v, the error %v and the loss %q", got, r.Err(), r.Loss())
	}
}

func TestAnExceptionFrameFailsTheCall(t *testing.T) {
	r := wire.NewResponseReader(wire.ResponseConfig{Status: 200})
	writePieces(r, textFrame+frame("exception", "throttlingException", `{"message":"Slow down"}`), 7)
	if err := r.Err(); event.CategoryOf(err) != event.ProviderRateLimit || r.Response().ErrorCode != "throttlingException" {
		t.Errorf("got %v (%s) and the code %q", err, event.CategoryOf(err), r.Response().ErrorCode)
	}
}

func TestAnEventStreamsLengthCostsNoMemoryWithoutContent(t *testing.T) {
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	chunks, piece := 0, []byte(textFrame)
	r := wire.NewResponseReader(wire.ResponseConfig{Status: 200, OnChunk: func(event.Chunk) { chunks++ }})
	before := live()
	for range 50_000 {
		_, _ = r.Write(piece)
	}
	if grown := live() - before; grown > 64<<10 || chunks != 50_000 {
		t.Errorf("%d chunks left %d bytes", chunks, grown)
	}
	runtime.KeepAlive(r)
}

// FuzzEventStream frames its input, as a mutated stream would stop at the checksums.
func FuzzEventStream(f *testing.F) {
	f.Add("contentBlockStart", `{"contentBlockIndex":1,"start":{"toolUse":{"toolUseId":"c","name":"f"}}}`, uint8(0))
	f.Add("contentBlockDelta", `{"delta":{"reasoningContent":{"text":"Hmm."}}}`, uint8(3))
	f.Add("metadata", `{"usage":{"inputTokens":1,"cacheDetails":[{"ttl":"1h","inputTokens":1}]}}`, uint8(9))
	f.Add("validationException", `{"type":"message_start","message":{"usage":{"input_tokens":3}}}`, uint8(200))
	f.Fuzz(func(t *testing.T, name, payload string, size uint8) {
		name = name[:min(len(name), 1000)]
		for _, middle := range []string{frame("event", name, payload), frame("exception", name, payload), invokeStream(payload)} {
			checkAnyBody(t, 200, textFrame+middle+endFrames, int(size)+1)
		}
	})
}
