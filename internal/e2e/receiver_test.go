package e2e

import (
	"context"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/encoding/gzip" // A Collector compresses what it sends.
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"
)

// fault is a way for a collector to be unwell.
type fault string

const (
	healthy     fault = ""
	down        fault = "down"  // Each connection is cut as it is made.
	hanging     fault = "hangs" // No answer comes until the recovery, and that is a 503.
	throttling  fault = "429"
	unavailable fault = "503"
)

// receiver is an OTLP server on the Collector's own decoders. Its gRPC side has
// gRPC's usual limit of 4 MiB to a message.
type receiver struct {
	endpoints
	fault     fault
	recovered chan struct{}
	// refused counts the connections and requests that met the fault.
	refused atomic.Int64

	mu      sync.Mutex
	spans   tracetest.SpanStubs
	logs    []plog.LogRecord
	metrics []pmetric.Metric
}

// startReceiver starts a receiver that has the fault until it recovers.
func startReceiver(tb testing.TB, f fault) *receiver {
	r := &receiver{fault: f, recovered: make(chan struct{})}
	grpcListener, httpListener := r.listen(), r.listen()
	r.endpoints = endpoints{grpcListener.Addr().String(), httpListener.Addr().String()}

	grpcServer := grpc.NewServer(grpc.UnaryInterceptor(r.intercept))
	ptraceotlp.RegisterGRPCServer(grpcServer, &traceService{r: r})
	plogotlp.RegisterGRPCServer(grpcServer, &logService{r: r})
	pmetricotlp.RegisterGRPCServer(grpcServer, &metricService{r: r})
	go func() { _ = grpcServer.Serve(grpcListener) }()
	tb.Cleanup(grpcServer.Stop)

	mux := http.NewServeMux()
	mux.Handle("POST /v1/traces", handle(r, ptraceotlp.NewExportRequest, (&traceService{r: r}).Export))
	mux.Handle("POST /v1/logs", handle(r, plogotlp.NewExportRequest, (&logService{r: r}).Export))
	mux.Handle("POST /v1/metrics", handle(r, pmetricotlp.NewExportRequest, (&metricService{r: r}).Export))
	httpServer := &http.Server{Handler: mux}
	go func() { _ = httpServer.Serve(httpListener) }()
	tb.Cleanup(func() { _ = httpServer.Close() })
	return r
}

func (r *receiver) recover() { close(r.recovered) }

func (r *receiver) current() fault {
	select {
	case <-r.recovered:
		return healthy
	default:
		return r.fault
	}
}

// refusal returns the HTTP status that the fault gives a request, or 0.
func (r *receiver) refusal(ctx context.Context) int {
	f := r.current()
	if f == healthy {
		return 0
	}
	r.refused.Add(1)
	if f == hanging {
		select {
		case <-r.recovered:
		case <-ctx.Done():
		}
	}
	if f == throttling {
		return http.StatusTooManyRequests
	}
	return http.StatusServiceUnavailable
}

// cutter keeps the port while the receiver is down, so that nothing else takes it.
type cutter struct {
	net.Listener
	r *receiver
}

func (r *receiver) listen() net.Listener { return cutter{must(net.Listen("tcp", "127.0.0.1:0")), r} }

func (c cutter) Accept() (net.Conn, error) {
	for {
		conn, err := c.Listener.Accept()
		if err != nil || c.r.current() != down {
			return conn, err
		}
		c.r.refused.Add(1)
		_ = conn.Close()
	}
}

func (r *receiver) intercept(ctx context.Context, req any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
	switch r.refusal(ctx) {
	case 0:
		return next(ctx, req)
	case http.StatusTooManyRequests:
		return nil, must(status.New(codes.ResourceExhausted, "slow down").WithDetails(&errdetails.RetryInfo{RetryDelay: &durationpb.Duration{Seconds: 1}})).Err()
	default:
		return nil, status.Error(codes.Unavailable, "try later")
	}
}

type exportRequest interface {
	UnmarshalProto([]byte) error
	UnmarshalJSON([]byte) error
}

func handle[Req exportRequest, Resp any](r *receiver, fresh func() Req, export func(context.Context, Req) (Resp, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, in *http.Request) {
		body, err := io.ReadAll(in.Body)
		if code := r.refusal(in.Context()); code != 0 {
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(code)
			return
		}
		req := fresh()
		decode := req.UnmarshalProto
		if in.Header.Get("Content-Type") == "application/json" {
			decode = req.UnmarshalJSON
		}
		if err == nil {
			err = decode(body)
		}
		if err == nil {
			_, err = export(in.Context(), req)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	}
}

type traceService struct {
	ptraceotlp.UnimplementedGRPCServer
	r *receiver
}

func (s *traceService) Export(_ context.Context, req ptraceotlp.ExportRequest) (ptraceotlp.ExportResponse, error) {
	s.r.mu.Lock()
	defer s.r.mu.Unlock()
	s.r.spans = append(s.r.spans, stubsOf(req.Traces())...)
	return ptraceotlp.NewExportResponse(), nil
}

type logService struct {
	plogotlp.UnimplementedGRPCServer
	r *receiver
}

func (s *logService) Export(_ context.Context, req plogotlp.ExportRequest) (plogotlp.ExportResponse, error) {
	s.r.mu.Lock()
	defer s.r.mu.Unlock()
	for _, resource := range req.Logs().ResourceLogs().All() {
		for _, scope := range resource.ScopeLogs().All() {
			for _, record := range scope.LogRecords().All() {
				s.r.logs = append(s.r.logs, record)
			}
		}
	}
	return plogotlp.NewExportResponse(), nil
}

type metricService struct {
	pmetricotlp.UnimplementedGRPCServer
	r *receiver
}

// Export keeps the latest export alone, since its values are cumulative.
func (s *metricService) Export(_ context.Context, req pmetricotlp.ExportRequest) (pmetricotlp.ExportResponse, error) {
	s.r.mu.Lock()
	defer s.r.mu.Unlock()
	s.r.metrics = nil
	for _, resource := range req.Metrics().ResourceMetrics().All() {
		for _, scope := range resource.ScopeMetrics().All() {
			for _, metric := range scope.Metrics().All() {
				s.r.metrics = append(s.r.metrics, metric)
			}
		}
	}
	return pmetricotlp.NewExportResponse(), nil
}

// received returns a copy of one of r's lists.
func received[S ~[]E, E any](r *receiver, list *S) S {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(*list)
}
