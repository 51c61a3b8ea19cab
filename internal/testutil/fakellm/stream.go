package fakellm

import (
	"fmt"
	"net/http"
	"strings"
)

// stream sends the reply as server-sent events, flushing each.
func (r Reply) stream(w http.ResponseWriter, req *Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	control := http.NewResponseController(w)
	for i, chunk := range r.chunks(req) {
		if control.Flush() != nil {
			return
		}
		if r.BeforeChunk != nil {
			r.BeforeChunk(i)
		}
		if !sleep(req.Context, r.ChunkDelay) {
			return
		}
		fmt.Fprint(w, "data: ")
		writeJSON(w, chunk)
		fmt.Fprint(w, "\n")
	}
	if r.StreamError == "" {
		fmt.Fprint(w, "data: [DONE]\n\n")
	}
}

func (r Reply) chunks(req *Request) []object {
	const kind = "chat.completion.chunk"
	var chunks []object
	for i, delta := range r.deltas() {
		if i == 0 {
			delta["role"] = "assistant"
		}
		chunks = append(chunks, r.envelope(req, kind, object{"index": 0, "delta": delta}))
	}
	if r.StreamError != "" {
		return append(chunks, errorObject(r.StreamError, "server_error", r.ErrorCode))
	}
	chunks = append(chunks, r.envelope(req, kind, object{"index": 0, "delta": object{}, "finish_reason": r.finishReason()}))
	if !r.NoUsage {
		chunks = append(chunks, r.withUsage(r.envelope(req, kind), req))
	}
	return chunks
}

func (r Reply) deltas() []object {
	var deltas []object
	if r.Reasoning != "" {
		deltas = append(deltas, object{"reasoning_content": r.Reasoning})
	}
	for word := range strings.SplitAfterSeq(r.Text, " ") {
		if word != "" {
			deltas = append(deltas, object{"content": word})
		}
	}
	var tails []object
	for i, c := range r.ToolCalls {
		args := []rune(c.Arguments)
		head := object{"index": i, "id": c.ID, "type": "function", "function": object{"name": c.Name, "arguments": string(args[:len(args)/2])}}
		tail := object{"index": i, "function": object{"arguments": string(args[len(args)/2:])}}
		deltas = append(deltas, object{"tool_calls": []object{head}})
		tails = append(tails, object{"tool_calls": []object{tail}})
	}
	return append(deltas, tails...)
}
