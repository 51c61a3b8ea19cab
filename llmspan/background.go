package llmspan

import (
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

// OpenAI can run a request in the background. The request then returns at once
// with no usage, and the client polls until the response is finished. Each later
// poll repeats the usage, so only the first that has it becomes a call.

// maxCountedIDs is the least number of ids that an idSet remembers.
const maxCountedIDs = 1 << 12

// idSet holds the most recent ids. The zero value is empty.
type idSet struct {
	// mu guards both maps.
	mu sync.Mutex
	// When newer is full, it takes the place of older.
	newer, older map[string]bool
}

// add reports whether id is new.
func (s *idSet) add(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.newer[id] || s.older[id] {
		return false
	}
	if s.newer == nil || len(s.newer) == maxCountedIDs {
		s.newer, s.older = map[string]bool{}, s.newer
	}
	s.newer[id] = true
	return true
}

// watchPoll wraps the body of resp, if req asks for a stored response.
func (t *transport) watchPoll(req *http.Request, resp *http.Response) {
	sent, ok := wire.DetectPoll(req)
	if _, watched := resp.Body.(*pollBody); !ok || watched || resp.StatusCode != http.StatusOK || resp.Body == nil {
		return
	}
	ctx := req.Context()
	capture := t.cfg.observer.Capture(ctx)
	if !capture.Active {
		return
	}
	reader := wire.NewResponseReader(wire.ResponseConfig{Status: resp.StatusCode, Kind: event.KindLLM, Content: capture.Payloads})
	decoder := wire.NewDecoder(resp.Header.Get("Content-Encoding"), reader)
	if decoder == nil {
		reportLoss(ctx, wire.LostEncoding)
		return
	}
	body := &pollBody{body: resp.Body, reader: reader, decoder: decoder}
	body.record = func(reader *wire.ResponseReader) {
		if received := reader.Response(); reader.FinishedInBackground() && t.counted.add(received.ID) {
			inner, call := start(ctx, event.KindLLM, "", &sent, t.cfg)
			reportLoss(inner, reader.Loss())
			call.End(received, reader.ProviderError())
		}
	}
	// A consumer that cancels may never touch the body again.
	body.stop = context.AfterFunc(ctx, func() { body.feed(nil, true) })
	resp.Body = body
}

// pollBody reads a poll's response as its consumer does, and calls record at its end.
type pollBody struct {
	body   io.ReadCloser
	record func(*wire.ResponseReader)
	// stop ends the watch on the request's context.
	stop func() bool

	// mu guards reader and decoder. The consumer and the context's watch may both end the response.
	mu sync.Mutex
	// reader and decoder are nil once the response has ended.
	reader  *wire.ResponseReader
	decoder *wire.Decoder
}

func (b *pollBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	if b.feed(p[:max(n, 0)], err != nil); err != nil {
		b.stop()
	}
	return n, err
}

func (b *pollBody) Close() error {
	b.feed(nil, true)
	b.stop()
	return b.body.Close()
}

func (b *pollBody) feed(p []byte, isLast bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.decoder == nil {
		return
	}
	if len(p) > 0 {
		b.decoder.Feed(p)
	}
	if isLast || b.reader.Done() {
		b.decoder.Close()
		b.record(b.reader)
		b.reader, b.decoder = nil, nil
	}
}
