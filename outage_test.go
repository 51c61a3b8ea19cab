package otelgraph_test

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	grpccodes "google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// memoryCollector takes OTLP from the real exporters without a socket, so that it runs on
// the simulated clock of a synctest bubble.
type memoryCollector struct {
	collectorpb.UnimplementedTraceServiceServer
	// down refuses connections. A status other than 0 is the answer to each request.
	down            atomic.Bool
	status          atomic.Int64
	maxBytes        int
	spans, requests atomic.Int64
}

var errRefused = &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED}

func (c *memoryCollector) Export(_ context.Context, r *collectorpb.ExportTraceServiceRequest) (*collectorpb.ExportTraceServiceResponse, error) {
	if c.requests.Add(1); c.status.Load() != 0 {
		return nil, status.Error(grpccodes.Unauthenticated, "bad key")
	}
	for _, resource := range r.GetResourceSpans() {
		for _, scope := range resource.GetScopeSpans() {
			c.spans.Add(int64(len(scope.GetSpans())))
		}
	}
	return new(collectorpb.ExportTraceServiceResponse), nil
}

func (c *memoryCollector) RoundTrip(req *http.Request) (*http.Response, error) {
	if c.down.Load() {
		return nil, errRefused
	}
	body, _ := io.ReadAll(req.Body)
	w, request := httptest.NewRecorder(), new(collectorpb.ExportTraceServiceRequest)
	if len(body) > c.maxBytes {
		w.WriteHeader(http.StatusRequestEntityTooLarge)
	} else if err := proto.Unmarshal(body, request); err != nil {
		return nil, err
	} else if _, err := c.Export(req.Context(), request); err != nil {
		w.Header().Set("Retry-After", "120")
		w.WriteHeader(int(c.status.Load()))
	}
	return w.Result(), nil
}

// observe returns an observer with default limits that exports to c, and what it reports.
func (c *memoryCollector) observe(t *testing.T, protocol string) (*observer.Observer, chan error) {
	c.maxBytes = cmp.Or(c.maxBytes, 4<<20)
	var exporter sdktrace.SpanExporter
	var err error
	if protocol == "http" {
		exporter, err = otlptracehttp.New(t.Context(), otlptracehttp.WithHTTPClient(&http.Client{Transport: c}))
	} else {
		listener, server := bufconn.Listen(1<<20), grpc.NewServer(grpc.MaxRecvMsgSize(c.maxBytes))
		collectorpb.RegisterTraceServiceServer(server, c)
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(server.Stop)
		exporter, err = otlptracegrpc.New(t.Context(), otlptracegrpc.WithInsecure(), otlptracegrpc.WithEndpoint("passthrough:///memory"),
			otlptracegrpc.WithDialOption(grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
				if c.down.Load() {
					return nil, errRefused
				}
				return listener.DialContext(ctx)
			})))
	}
	reported := make(chan error, 1000)
	obs, newErr := observer.New(observer.WithExporter(exporter), observer.WithErrorHandler(func(err error) { reported <- err }))
	if err = errors.Join(err, newErr); err != nil {
		t.Fatal(err)
	}
	return obs, reported
}

// emit makes a run of n spans, of which every other is a model call.
func emit(obs *observer.Observer, n int) {
	ctx, run := obs.Start(context.Background(), observer.Spec{Kind: event.KindInvocation, Name: "g"})
	for i := range n - 1 {
		_, scope := observer.Start(ctx, observer.Spec{
			Kind: []event.Kind{event.KindLLM, event.KindNode}[i%2], Name: "step", Request: &event.Request{Provider: "acme", Model: "anvil"},
		})
		scope.SetResponse(&event.Response{ID: "r", FinishReason: "stop", Usage: event.Usage{Input: event.Some[int64](9), Output: event.Some[int64](9)}})
		scope.End(nil)
	}
	run.End(nil)
}

func overEachProtocol(t *testing.T, test func(t *testing.T, c *memoryCollector, protocol string)) {
	for _, protocol := range []string{"http", "grpc"} {
		t.Run(protocol, func(t *testing.T) {
			setenv(t)
			synctest.Test(t, func(t *testing.T) { test(t, new(memoryCollector), protocol) })
		})
	}
}

func TestATenMinuteOutageLosesNothing(t *testing.T) {
	overEachProtocol(t, func(t *testing.T, c *memoryCollector, protocol string) {
		c.down.Store(true)
		obs, reported := c.observe(t, protocol)
		for range 600 {
			emit(obs, 100)
			time.Sleep(time.Second)
		}
		c.down.Store(false)
		time.Sleep(3 * time.Minute)
		if got := c.spans.Load(); got != 60_000 || len(reported) != 1 || !strings.Contains((<-reported).Error(), "retrying") {
			t.Errorf("%d of 60,000 spans arrived; stats %+v", got, obs.Stats().Spans)
		}
		if err := obs.Shutdown(t.Context()); err != nil {
			t.Error(err)
		}
	})
}

func TestABatchThatIsTooLargeIsSplit(t *testing.T) {
	overEachProtocol(t, func(t *testing.T, c *memoryCollector, protocol string) {
		c.maxBytes = 10_000
		obs, reported := c.observe(t, protocol)
		emit(obs, 1000)
		if err := obs.Shutdown(t.Context()); err != nil || c.spans.Load() != 1000 || len(reported) > 0 {
			t.Errorf("%d of 1,000 spans arrived: %v", c.spans.Load(), err)
		}
	})
}

func TestAPermanentRefusalIsReportedOnceAndNotRetried(t *testing.T) {
	overEachProtocol(t, func(t *testing.T, c *memoryCollector, protocol string) {
		c.status.Store(http.StatusUnauthorized)
		obs, reported := c.observe(t, protocol)
		for range 5 {
			emit(obs, 10)
			time.Sleep(time.Minute)
		}
		if c.requests.Load() != 5 || len(reported) != 1 {
			t.Errorf("%d requests and %d reports", c.requests.Load(), len(reported))
		}
		if loss, ok := errors.AsType[*observer.LossError](obs.Shutdown(t.Context())); !ok || loss.Count != 50 {
			t.Errorf("Shutdown said %v", loss)
		}
	})
}

func TestShutdownGivesUpOnADeadCollectorWithinAMinute(t *testing.T) {
	overEachProtocol(t, func(t *testing.T, c *memoryCollector, protocol string) {
		c.down.Store(true)
		obs, _ := c.observe(t, protocol)
		emit(obs, 20_000)
		start := time.Now()
		loss, ok := errors.AsType[*observer.LossError](obs.Shutdown(t.Context()))
		if !ok || loss.Signal != observer.SignalSpans || loss.Count != 20_000 || time.Since(start) > time.Minute ||
			!strings.Contains(loss.Cause.Error(), "refused") {
			t.Errorf("after %v Shutdown said %v", time.Since(start), loss)
		}
		time.Sleep(time.Minute)
	})
}

func TestRetryAfterIsHonoured(t *testing.T) {
	setenv(t)
	synctest.Test(t, func(t *testing.T) {
		c := new(memoryCollector)
		c.status.Store(http.StatusTooManyRequests)
		obs, _ := c.observe(t, "http")
		emit(obs, 1)
		time.Sleep(time.Minute)
		c.status.Store(0)
		if err := obs.Drain(t.Context()); err == nil || c.requests.Load() != 1 {
			t.Errorf("%d requests in the first minute of two: %v", c.requests.Load(), err)
		}
		time.Sleep(2 * time.Minute)
		if err := obs.Shutdown(t.Context()); err != nil || c.spans.Load() != 1 {
			t.Errorf("%d spans arrived after the wait: %v", c.spans.Load(), err)
		}
	})
}

func TestAGRPCEndpointMayBeATargetName(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	c, server := new(memoryCollector), grpc.NewServer()
	collectorpb.RegisterTraceServiceServer(server, c)
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	for i, scheme := range []string{"dns:///", "passthrough:///", ""} {
		setenv(t, "OTEL_EXPORTER_OTLP_PROTOCOL=grpc", "OTEL_EXPORTER_OTLP_INSECURE=true",
			"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT="+scheme+listener.Addr().String())
		obs, err := otelgraph.Setup(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if emit(obs, 1); obs.Shutdown(t.Context()) != nil || c.spans.Load() != int64(i+1) {
			t.Errorf("nothing arrived at a %q target", scheme)
		}
	}
}
