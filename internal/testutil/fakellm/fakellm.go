// Package fakellm is a scripted model server for tests and offline examples.
//
// It speaks OpenAI's chat completions API, plain and streamed, and its
// embeddings API, on a loopback port. A [Script] chooses each reply:
//
//	server := fakellm.Start(func(r fakellm.Request) fakellm.Reply {
//		return fakellm.Reply{Text: "You said: " + r.Last().Text}
//	})
//	defer server.Close()
//
// Give a client server.URL as its base URL, and any API key.
package fakellm

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"time"
)

// Script chooses the reply to a request. It is called concurrently.
type Script func(Request) Reply

// Sequence returns a script that gives the replies in turn, then repeats the
// last. With no replies, every answer is empty.
func Sequence(replies ...Reply) Script {
	return func(r Request) Reply {
		if len(replies) == 0 {
			return Reply{}
		}
		return replies[min(r.Index, len(replies)-1)]
	}
}

// Server is a running model server.
type Server struct {
	// URL is the base URL for a client. It ends in "/v1".
	URL string

	script Script
	http   *httptest.Server

	mu       sync.Mutex
	requests []Request
}

// Start serves script on a free loopback port. The caller closes the server.
func Start(script Script) *Server {
	s := &Server{script: script}
	s.http = httptest.NewServer(http.HandlerFunc(s.serve))
	s.URL = s.http.URL + "/v1"
	return s
}

// Close cuts off the requests in flight and stops the server.
func (s *Server) Close() {
	s.http.CloseClientConnections()
	s.http.Close()
}

// Requests returns the requests received so far, in order of arrival.
func (s *Server) Requests() []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	embedding := strings.HasSuffix(r.URL.Path, "/embeddings")
	if !embedding && !strings.HasSuffix(r.URL.Path, "/chat/completions") {
		writeError(w, Reply{Status: http.StatusNotFound, Error: "fakellm serves only chat/completions and embeddings"})
		return
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return // The client has gone.
	}
	req, err := parseRequest(body)
	if err != nil {
		writeError(w, Reply{Status: http.StatusBadRequest, Error: err.Error()})
		return
	}
	req.Context, req.Header, req.Embedding = r.Context(), r.Header, embedding

	reply := s.script(s.record(req))
	if !sleep(req.Context, reply.Delay) {
		return
	}
	reply.write(w, req)
}

// record numbers req and keeps it.
func (s *Server) record(req *Request) Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	req.Index = len(s.requests)
	s.requests = append(s.requests, *req)
	return *req
}

// sleep waits for d and reports whether the client is still there.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
