package fakellm

import (
	"cmp"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"io"
	"maps"
	"net/http"
	"strings"
	"time"
)

// Reply is the server's answer. It is streamed if the request asked for that.
type Reply struct {
	// Text is the answer. A stream sends it a word at a time.
	Text      string
	Reasoning string
	// ToolCalls are streamed as interleaved fragments.
	ToolCalls []ToolCall
	// FinishReason defaults to "tool_calls" with ToolCalls, else to "stop".
	FinishReason string
	// ID defaults to "chatcmpl-" and the request's index.
	ID string
	// Model defaults to the request's.
	Model string
	// Usage defaults to a token for each word.
	Usage   Usage
	NoUsage bool
	// Vectors default to one of four dimensions for each input, made from its text.
	Vectors [][]float64

	// Status, from 400 up, makes the reply an error with the message Error and
	// the code ErrorCode.
	Status           int
	Error, ErrorCode string
	// StreamError ends a stream with an error event, after its text.
	StreamError string
	// Body, if set, is sent as it is, with Status or 200, in place of all the above.
	Body   string
	Header http.Header

	// Delay comes before the response, and ChunkDelay before each chunk.
	Delay, ChunkDelay time.Duration
	// BeforeChunk is called before a stream's chunk i is sent. It may block,
	// for instance until the request's context ends.
	BeforeChunk func(i int)
}

// ToolCall asks the client to run a tool.
type ToolCall struct{ ID, Name, Arguments string }

// Usage counts tokens. Input includes Cached, and Output includes Reasoning.
type Usage struct{ Input, Output, Cached, Reasoning int }

// object is a JSON object.
type object = map[string]any

func (r Reply) write(w http.ResponseWriter, req *Request) {
	w.Header().Set("Content-Type", "application/json")
	maps.Copy(w.Header(), r.Header)
	switch {
	case r.Body != "":
		w.WriteHeader(cmp.Or(r.Status, http.StatusOK))
		_, _ = io.WriteString(w, r.Body) // A client that has gone needs no answer.
	case r.Status >= http.StatusBadRequest:
		writeError(w, r)
	case req.Embedding:
		writeJSON(w, r.embeddings(req))
	case req.Stream:
		r.stream(w, req)
	default:
		writeJSON(w, r.completion(req))
	}
}

func writeJSON(w io.Writer, v object) {
	_ = json.NewEncoder(w).Encode(v) // A client that has gone needs no answer.
}

func writeError(w http.ResponseWriter, r Reply) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(r.Status)
	writeJSON(w, errorObject(cmp.Or(r.Error, http.StatusText(r.Status)), "error", r.ErrorCode))
}

func errorObject(message, kind, code string) object {
	return object{"error": object{"message": message, "type": kind, "code": code}}
}

// envelope returns the fields that a completion and its chunks share.
func (r Reply) envelope(req *Request, kind string, choices ...object) object {
	return object{
		"id":      cmp.Or(r.ID, fmt.Sprintf("chatcmpl-%d", req.Index)),
		"object":  kind,
		"created": 1_700_000_000,
		"model":   cmp.Or(r.Model, req.Model),
		"choices": append([]object{}, choices...),
	}
}

func (r Reply) completion(req *Request) object {
	message := object{"role": "assistant", "content": r.Text}
	if r.Reasoning != "" {
		message["reasoning_content"] = r.Reasoning
	}
	var calls []object
	for _, c := range r.ToolCalls {
		calls = append(calls, object{"id": c.ID, "type": "function", "function": object{"name": c.Name, "arguments": c.Arguments}})
	}
	if calls != nil {
		message["tool_calls"] = calls
	}
	choice := object{"index": 0, "message": message, "finish_reason": r.finishReason()}
	return r.withUsage(r.envelope(req, "chat.completion", choice), req)
}

func (r Reply) finishReason() string {
	if len(r.ToolCalls) > 0 {
		return cmp.Or(r.FinishReason, "tool_calls")
	}
	return cmp.Or(r.FinishReason, "stop")
}

func (r Reply) withUsage(body object, req *Request) object {
	if r.NoUsage {
		return body
	}
	u := cmp.Or(r.Usage, Usage{
		Input:  len(strings.Fields(req.Prompt())),
		Output: len(strings.Fields(r.Text)) + len(r.ToolCalls),
	})
	usage := object{"prompt_tokens": u.Input, "total_tokens": u.Input + u.Output}
	if !req.Embedding {
		usage["completion_tokens"] = u.Output
	}
	if u.Cached > 0 {
		usage["prompt_tokens_details"] = object{"cached_tokens": u.Cached}
	}
	if u.Reasoning > 0 {
		usage["completion_tokens_details"] = object{"reasoning_tokens": u.Reasoning}
	}
	body["usage"] = usage
	return body
}

func (r Reply) embeddings(req *Request) object {
	vectors := r.Vectors
	if vectors == nil {
		for _, input := range req.Inputs {
			vectors = append(vectors, vectorOf(input))
		}
	}
	data := make([]object, len(vectors))
	for i, v := range vectors {
		data[i] = object{"object": "embedding", "index": i, "embedding": v}
	}
	body := object{"object": "list", "model": cmp.Or(r.Model, req.Model), "data": data}
	if r.ID != "" {
		body["id"] = r.ID
	}
	return r.withUsage(body, req)
}

// vectorOf gives equal texts equal vectors.
func vectorOf(text string) []float64 {
	h := fnv.New32a()
	h.Write([]byte(text))
	var v []float64
	for _, b := range h.Sum(nil) {
		v = append(v, float64(b)/256)
	}
	return v
}
