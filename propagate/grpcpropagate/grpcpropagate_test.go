package grpcpropagate_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/propagation"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
	"github.com/otelgraph/otelgraph/propagate/grpcpropagate"
)

// service calls handle for each unary call and each stream.
type service struct {
	health.UnimplementedHealthServer
	handle func(context.Context)
}

func (s service) Check(ctx context.Context, _ *health.HealthCheckRequest) (*health.HealthCheckResponse, error) {
	s.handle(ctx)
	return new(health.HealthCheckResponse), nil
}

func (s service) Watch(_ *health.HealthCheckRequest, stream health.Health_WatchServer) error {
	s.handle(stream.Context())
	return stream.Send(new(health.HealthCheckResponse))
}

// connect returns a function that makes one unary call and one streaming call.
// The server's opts come before its interceptors.
func connect(t *testing.T, trust propagate.Trust, handle func(context.Context), opts ...grpc.ServerOption) func(context.Context) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer(append(opts,
		grpc.ChainUnaryInterceptor(grpcpropagate.UnaryServer(trust)), grpc.ChainStreamInterceptor(grpcpropagate.StreamServer(trust)))...)
	health.RegisterHealthServer(server, service{handle: handle})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithUnaryInterceptor(grpcpropagate.UnaryClient()), grpc.WithStreamInterceptor(grpcpropagate.StreamClient()))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })

	return func(ctx context.Context) {
		client := health.NewHealthClient(conn)
		if _, err := client.Check(ctx, nil); err != nil {
			t.Fatal(err)
		}
		stream, err := client.Watch(ctx, nil)
		if err == nil {
			_, err = stream.Recv()
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

// remoteNode returns a handler that records a node.
func remoteNode(rec *fixtures.Recorder) func(context.Context) {
	return func(ctx context.Context) {
		_, node := rec.Observer().Start(ctx, observer.Spec{Kind: event.KindNode, Name: "remote"})
		node.End(nil)
	}
}

// run makes the calls from a subgraph whose names gRPC would refuse as they are.
func run(t *testing.T, rec *fixtures.Recorder, call func(context.Context)) {
	ctx, graph := rec.Observer().Start(correlation.WithSessionID(t.Context(), "会話"), observer.Spec{Kind: event.KindInvocation, Name: "研究"})
	ctx, subgraph := observer.Start(ctx, observer.Spec{Kind: event.KindSubgraph, Name: "é"})
	call(ctx)
	subgraph.End(nil)
	graph.End(nil)
}

func TestRunCrossesCallsAndStreams(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	run(t, rec, connect(t, propagate.TrustAll, remoteNode(rec)))
	rec.AssertTree(`
		openarmature.invocation [ok] session_id=会話
		  é [ok] session_id=会話 namespace=["é"]
		    remote [ok] session_id=会話 namespace=["é","remote"]
		    remote [ok] session_id=会話 namespace=["é","remote"]
	`, fixtures.WithAttributes("*session_id", "*namespace"))
}

func TestUntrustedCallerStartsAFreshTrace(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	run(t, rec, connect(t, propagate.TrustNothing, remoteNode(rec)))
	rec.AssertTree(`
		openarmature.invocation [ok] session_id=会話
		  é [ok] session_id=会話
		remote [ok]
		remote [ok]
	`, fixtures.WithAttributes("*session_id"))
}

func TestServerSpanOfOtherInstrumentationStaysCurrent(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	spanning := grpc.UnaryInterceptor(func(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
		md, _ := metadata.FromIncomingContext(ctx)
		ctx, span := rec.Observer().TracerProvider().Tracer("test").Start(propagation.TraceContext{}.Extract(ctx, headers.GRPC(md)), "unary")
		defer span.End()
		return handle(ctx, req)
	})
	run(t, rec, connect(t, propagate.TrustAll, remoteNode(rec), spanning))
	rec.AssertTree(`
		openarmature.invocation [ok]
		  é [ok]
		    unary
		      remote [ok]
		    remote [ok]
	`)
}

func TestCallersOwnMetadataIsKeptAndUnchanged(t *testing.T) {
	seen := make(chan string, 2)
	call := connect(t, propagate.TrustAll, func(ctx context.Context) {
		seen <- strings.Join(append(metadata.ValueFromIncomingContext(ctx, "route"), correlation.ID(ctx)), " ")
	})
	md := metadata.Pairs("route", "eu")
	call(metadata.AppendToOutgoingContext(metadata.NewOutgoingContext(correlation.WithID(t.Context(), "r1"), md), "route", "fast"))
	if unary, stream := <-seen, <-seen; unary != "eu fast r1" || stream != unary || len(md) != 1 {
		t.Errorf("the server saw %q and %q, and the caller's metadata is %v", unary, stream, md)
	}
}

func TestLargeRunDoesNotFailACallToAServerWithTheUsualHeaderLimit(t *testing.T) {
	var reported []string
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { reported = append(reported, err.Error()) }))
	defer otel.SetErrorHandler(otel.ErrorHandlerFunc(func(error) {}))
	seen := make(chan context.Context, 2)
	call := connect(t, propagate.TrustAll, func(ctx context.Context) { seen <- ctx }, grpc.MaxHeaderListSize(8<<10))

	// Each is within its own limit.
	long := strings.Repeat("x", 4000)
	bag, bagErr := baggage.Parse("a=" + long + ",b=" + long)
	ctx, err := observer.ContextWithMetadata(baggage.ContextWithBaggage(correlation.WithID(t.Context(), "r1"), bag), attribute.String("doc", long))
	if err = errors.Join(err, bagErr); err != nil {
		t.Fatal(err)
	}
	call(ctx)

	got := <-seen
	if set := observer.Metadata(got); correlation.ID(got) != "r1" || set.Len() != 1 || baggage.FromContext(got).Len() > 0 {
		t.Errorf("want the id and the metadata without the baggage, got %v", got)
	}
	if len(reported) != 2 || !strings.Contains(reported[0], "baggage header was not sent") {
		t.Errorf("reported %q", reported)
	}
}
