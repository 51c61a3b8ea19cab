// Package receiver accepts OTLP traces and logs: over HTTP as protobuf or JSON, and over gRPC.
//
// A [Receiver] is one http.Handler for all three, so that one listener and one access
// check can serve them. gRPC needs a server that speaks HTTP/2.
package receiver

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	// MaxRequestBytes limits a request, both as it is sent and once it is decompressed.
	MaxRequestBytes = 32 << 20
	// maxInFlight is how many requests are read and decoded at once. Others wait.
	maxInFlight = 4
)

// Config says where a receiver's data goes. Its functions are called concurrently.
type Config struct {
	// Add takes the spans and logs of one request.
	Add func(traces.Set)
	// Append, if set, takes each request first, as a line of OTLP JSON. If it fails the
	// request is refused, and the sender may try again.
	Append func(line []byte) error
	// Warn is told why a request was refused. The error quotes none of its content.
	Warn func(error)
}

// Receiver is the handler of OTLP requests.
type Receiver struct {
	cfg   Config
	grpc  *grpc.Server
	slots chan struct{}
}

// New returns a receiver.
func New(cfg Config) *Receiver {
	r := &Receiver{cfg: cfg, slots: make(chan struct{}, maxInFlight)}
	r.grpc = newGRPCServer(r)
	return r
}

// Close waits for the gRPC calls in progress. They run on goroutines of their own, which
// the HTTP server's Shutdown does not wait for.
func (r *Receiver) Close() { r.grpc.Stop() }

// Handles reports whether a request is meant for an OTLP receiver. Every POST is, so that
// an exporter whose endpoint lacks its path is told so.
func Handles(req *http.Request) bool {
	return req.Method == http.MethodPost || strings.HasPrefix(req.URL.Path, "/v1/")
}

func isGRPC(req *http.Request) bool {
	return strings.HasPrefix(req.Header.Get("Content-Type"), "application/grpc")
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	select {
	case r.slots <- struct{}{}:
		defer func() { <-r.slots }()
	case <-req.Context().Done():
		return
	}
	if isGRPC(req) {
		r.grpc.ServeHTTP(w, req)
	} else {
		r.serveOTLPHTTP(w, req)
	}
}

// errNotSaved marks the one refusal that is not the sender's fault.
var errNotSaved = errors.New("the request could not be saved")

func (r *Receiver) acceptTraces(request ptrace.Traces) error {
	set := traces.Set{Spans: otlpjson.AppendSpans(nil, request)}
	return r.accept(set, func() ([]byte, error) { return new(ptrace.JSONMarshaler).MarshalTraces(request) })
}

func (r *Receiver) acceptLogs(request plog.Logs) error {
	set := traces.Set{Logs: otlpjson.AppendLogs(nil, request)}
	return r.accept(set, func() ([]byte, error) { return new(plog.JSONMarshaler).MarshalLogs(request) })
}

// accept passes a request on. encode gives its JSON, and is called only if that is needed.
func (r *Receiver) accept(set traces.Set, encode func() ([]byte, error)) error {
	if len(set.Spans)+len(set.Logs) == 0 {
		return nil
	}
	if r.cfg.Append != nil {
		line, err := encode()
		if err != nil {
			return err
		}
		// One line that is too long, or not UTF-8, would make the whole file unreadable.
		if line = bytes.ToValidUTF8(line, []byte("\ufffd")); len(line) > input.DefaultMaxRecord {
			return fmt.Errorf("as JSON the request is over %d MiB, the limit for a line of a trace file; "+
				"send smaller batches", input.DefaultMaxRecord>>20)
		}
		if err := r.cfg.Append(append(line, '\n')); err != nil {
			return fmt.Errorf("%w: %w", errNotSaved, err)
		}
	}
	r.cfg.Add(set)
	return nil
}
