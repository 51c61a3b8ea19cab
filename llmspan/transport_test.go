package llmspan_test

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp/cmpopts"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/baggage"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestEveryFormatPassesUnchangedAndIsRecorded(t *testing.T) {
	paths := map[string]string{
		"chat": chatPath, "responses": "/v1/responses", "anthropic": "/v1/messages", "gemini": "/m:generateContent", "ollama": "/api/chat",
	}
	// Without compression of its own, net/http leaves a gzipped body to its caller.
	base := &http.Transport{DisableCompression: true}
	defer base.CloseIdleConnections()
	for _, name := range samples {
		for encoding, body := range map[string]string{"identity": sample(t, name), "gzip": gzipped(sample(t, name))} {
			t.Run(name+"/"+encoding, func(t *testing.T) {
				format, framing, _ := strings.Cut(name, ".")
				url := serve(t, func(w http.ResponseWriter, req *http.Request) {
					equal(t, "request", drain(t, req.Body), chatBody)
					w.Header().Set("Content-Encoding", encoding)
					_, _ = io.WriteString(w, body)
				})
				r := newRig(t, withPayloads)
				r.inNode(func(ctx context.Context) {
					resp := open(ctx, t, &http.Client{Transport: llmspan.Transport(base)}, url+paths[format], strings.NewReader(chatBody))
					equal(t, "body", drain(t, io.NopCloser(iotest.OneByteReader(resp))), body)
					_ = resp.Close()
				})
				r.assertCalls("", "llm [ok]")
				got := *r.call().Response
				equal(t, "response", got, sampleAnswer(name), cmpopts.IgnoreFields(got, "FirstChunk"))
				equal(t, "has a first chunk", got.FirstChunk.IsSet(), framing != "json")
			})
		}
	}
}

// The server sends each chunk only once the client has the one before, so a
// chunk held back is a deadlock.
func TestNoChunkIsHeldBack(t *testing.T) {
	const chunks, line = 1000, `data: {"choices":[{"delta":{"content":"word"}}]}` + "\n"
	for _, compressed := range []bool{false, true} {
		received := make(chan struct{}, chunks)
		url := serve(t, func(w http.ResponseWriter, req *http.Request) {
			out, flush := io.Writer(w), func() error { return nil }
			if compressed {
				w.Header().Set("Content-Encoding", "gzip")
				z := gzip.NewWriter(w)
				out, flush = z, z.Flush
			}
			for range chunks {
				_, _ = io.WriteString(out, line)
				_, _ = flush(), http.NewResponseController(w).Flush()
				select {
				case <-received:
				case <-req.Context().Done():
					return
				}
			}
		})
		r, base := newRig(t), &http.Transport{DisableCompression: true}
		r.inNode(func(ctx context.Context) {
			body := open(ctx, t, &http.Client{Transport: llmspan.Transport(base)}, url+chatPath, strings.NewReader(streamBody))
			defer func() { _ = body.Close() }()
			in, err := io.Reader(body), error(nil)
			if compressed {
				in, err = gzip.NewReader(body)
			}
			for i := 0; i < chunks && err == nil; i++ {
				_, err = io.ReadFull(in, make([]byte, len(line)))
				received <- struct{}{}
			}
			if err != nil {
				t.Error(err)
			}
		})
		r.call()
		equal(t, "chunks", len(r.chunks), chunks)
		base.CloseIdleConnections()
	}
}

func TestStreamStoppedAfterOneChunkSaysSoAndStopsTheProvider(t *testing.T) {
	for _, cancels := range []bool{false, true} {
		stopped, ended := make(chan struct{}), make(chan struct{}, 3)
		server := fakellm.Start(func(req fakellm.Request) fakellm.Reply {
			return fakellm.Reply{Text: "One two", BeforeChunk: func(i int) {
				if i == 1 {
					<-req.Context.Done()
					close(stopped)
				}
			}}
		})
		onEnd := event.ListenerFunc(func(context.Context, event.Event) error { ended <- struct{}{}; return nil })
		r := newRig(t, withPayloads, observer.WithListener(onEnd, event.Completed))
		r.inNode(func(ctx context.Context) {
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			body := open(ctx, t, client(), server.URL+chatPath, strings.NewReader(streamBody))
			if _, err := bufio.NewReader(body).ReadString('\n'); err != nil {
				t.Error(err)
			}
			if cancels {
				cancel() // And the body is never touched again.
			} else {
				_ = body.Close()
			}
			<-stopped
			<-ended
		})
		got := r.call()
		if got.Outcome != event.Cancelled || (got.Failure != nil) != cancels || got.Response.Message.Text() != "One " {
			t.Errorf("got %+v with %+v", got, got.Response)
		}
		server.Close()
	}
}

func TestOtherRequestsPassUntouched(t *testing.T) {
	r := newRig(t)
	r.inNode(func(ctx context.Context) {
		for _, tt := range []struct{ method, path, body string }{
			{http.MethodGet, chatPath, chatBody},
			{http.MethodPost, chatPath, ""},
			{http.MethodPost, "/v1/files", chatBody},
			{http.MethodPost, "/api/chat", `{"room":"general","text":"Hi"}`},
			{http.MethodPost, "/v1/messages", `to=1&model=2`},
		} {
			req, _ := http.NewRequestWithContext(ctx, tt.method, "http://localhost"+tt.path, strings.NewReader(tt.body))
			body := io.NopCloser(strings.NewReader("answer"))
			resp, _ := llmspan.Transport(roundTripper(func(got *http.Request) (*http.Response, error) {
				equal(t, "the request is the same", got == req, true)
				equal(t, "its body", drain(t, got.Body), tt.body)
				return &http.Response{Body: body}, nil
			})).RoundTrip(req)
			equal(t, "the response's body is the same", resp.Body == body, true)
			_ = resp.Body.Close()
		}
	})
	r.assertCalls("")
}

func TestBodyThatCanBeReadOnlyOnceArrivesWhole(t *testing.T) {
	long := `{"model":"m","messages":[{"content":"` + strings.Repeat("a", 200<<10) + `"}],"options":{"seed":1},"seed":1}`
	for _, tt := range []struct {
		path, body string
		sized      bool
		want       []string
	}{
		{chatPath, long, false, []string{"llm [ok] seed=1"}},
		{"/api/chat", long, true, []string{"llm [ok] seed=1"}},
		{"/api/chat", chatBody, true, []string{"llm [ok]"}},
		{"/api/chat", `{"room":"general"}`, true, nil},
	} {
		url := serve(t, func(w http.ResponseWriter, req *http.Request) {
			equal(t, "the body is whole", drain(t, req.Body) == tt.body, true)
			_, _ = io.WriteString(w, sample(t, "chat.json"))
		})
		r := newRig(t)
		r.inNode(func(ctx context.Context) {
			req, _ := http.NewRequestWithContext(ctx, http.MethodPost, url+tt.path, iotest.HalfReader(strings.NewReader(tt.body)))
			if tt.sized {
				req.ContentLength = int64(len(tt.body))
			}
			resp, err := client().Do(req) //nolint:bodyclose // drain closes it.
			if err != nil {
				t.Fatal(err)
			}
			drain(t, resp.Body)
		})
		r.assertCalls("*seed", tt.want...)
	}
}

func TestNoHeaderIsAdded(t *testing.T) {
	server := model(t)
	newRig(t).inNode(func(ctx context.Context) {
		bag, _ := baggage.Parse("tenant=acme")
		ctx = baggage.ContextWithBaggage(ctx, bag)
		post(ctx, t, server.URL+chatPath, chatBody)
		drain(t, open(ctx, t, http.DefaultClient, server.URL+chatPath, strings.NewReader(chatBody)))
	})
	equal(t, "headers", server.Requests()[0].Header, server.Requests()[1].Header)
}

func TestStackedTransportsRecordOnceAndParentTheHTTPSpan(t *testing.T) {
	r, server := newRig(t), model(t, fakellm.Reply{Status: 429}, fakellm.Reply{})
	c := &http.Client{Transport: llmspan.Transport(llmspan.Transport(otelhttp.NewTransport(nil)))}
	r.inNode(func(ctx context.Context) {
		ctx, call := llmspan.StartModel(ctx, prompt("Hi"))
		for range 2 {
			drain(t, open(ctx, t, c, server.URL+chatPath, strings.NewReader(chatBody)))
		}
		call.End(event.Response{}, nil)
	})
	r.assertCalls("", "llm [error: provider_rate_limit]", "  POST [error]", "llm [ok]", "  POST")
}

func TestBrokenConnectionIsUnavailable(t *testing.T) {
	for _, sent := range []string{"", `data: {"choices":[{"delta":{"content":"Hi"}}]}` + "\n\n"} {
		url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			if sent != "" {
				_, _ = io.WriteString(w, sent)
				_ = http.NewResponseController(w).Flush()
			}
			panic(http.ErrAbortHandler)
		})
		r := newRig(t)
		r.inNode(func(ctx context.Context) {
			req, _ := http.NewRequestWithContext(ctx, http.MethodPost, url+chatPath, strings.NewReader(streamBody))
			resp, err := client().Do(req)
			if err == nil {
				_, err = io.ReadAll(resp.Body)
				_ = resp.Body.Close()
			}
			if err == nil || event.CategoryOf(err) != "" {
				t.Errorf("the client got %v, want the connection's own error", err)
			}
		})
		r.assertCalls("", "llm [error: provider_unavailable]")
	}
}

func TestUnknownEncodingStillGivesTheStatus(t *testing.T) {
	lzw := http.Header{"Content-Encoding": {"compress"}}
	r, server := newRig(t), model(t, fakellm.Reply{Body: "\x0b\x02", Header: lzw}, fakellm.Reply{Body: "\x0b\x02", Header: lzw, Status: 429})
	r.inNode(func(ctx context.Context) {
		equal(t, "body", post(ctx, t, server.URL+chatPath, chatBody), "\x0b\x02")
		post(ctx, t, server.URL+chatPath, chatBody)
	})
	r.assertCalls("*llm.model", "llm [ok] llm.model=m", "llm [error: provider_rate_limit] llm.model=m")
	r.assertReported(2, "whose Content-Encoding is not")
}

func TestPanicInTheBaseTransportEndsTheCall(t *testing.T) {
	r, boom := newRig(t), errors.New("boom")
	base := roundTripper(func(*http.Request) (*http.Response, error) { panic(boom) })
	r.inNode(func(ctx context.Context) {
		defer func() { equal(t, "the panic goes on", recover() != nil, true) }()
		open(ctx, t, &http.Client{Transport: llmspan.Transport(base)}, "http://localhost"+chatPath, strings.NewReader(chatBody))
	})
	equal(t, "outcome", r.call().Outcome, event.Failed)
}

func TestRarerRequests(t *testing.T) {
	r := newRig(t, withPayloads)
	c := &http.Client{Transport: llmspan.Transport(roundTripper(func(*http.Request) (*http.Response, error) {
		body := `{"id":"c","object":"response.compaction","output":[],"usage":{"input_tokens":900,"output_tokens":70}}`
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}, nil
	}))}
	r.inNode(func(ctx context.Context) {
		drain(t, open(ctx, t, c, "http://model.test/v1/responses/compact", strings.NewReader(`{"model":"m"}`)))
		drain(t, open(ctx, t, c, "https://aiplatform.eu.rep.googleapis.com/m:generateContent", strings.NewReader(`{}`)))
		drain(t, open(ctx, t, c, "http://model.test/api/chat", strings.NewReader(`{"model":"m","messages":[{"role":"tool","tool_name":"f","content":"1"}]}`)))
	})
	calls := r.calls()
	if len(calls) != 3 {
		t.Fatalf("%d calls were recorded, want 3", len(calls))
	}
	equal(t, "a compaction's usage", calls[0].Response.Usage, event.Usage{Input: n(900), Output: n(70)})
	equal(t, "a multi-region host", calls[1].Request.Provider, "gcp.vertex_ai")
	equal(t, "the call that Ollama's tool message answers", calls[2].Request.Messages[0].ToolCallID, "f")
}
