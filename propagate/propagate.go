package propagate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer"
)

// Trust says how much of what a sender's headers claim is believed.
type Trust uint8

const (
	// TrustNothing starts a fresh trace. It suits a server open to the public.
	TrustNothing Trust = iota
	// TrustTrace continues the sender's trace, and takes nothing else. Under the
	// default sampler the sender then decides whether the trace is recorded.
	TrustTrace
	// TrustAll also takes baggage, ids, metadata and the position in the graph.
	// It is for a program's own services, since the sender can name any tenant,
	// user or run.
	TrustAll
)

// field is one header beyond traceparent.
type field struct {
	name string
	// limit is the longest value that is sent or read, in bytes.
	limit int
	// encode returns "" when ctx has nothing to send.
	encode func(ctx context.Context) string
	// decode returns a usable context even with an error, which must not repeat
	// the value. It is nil for a header that is read with traceparent.
	decode func(ctx context.Context, value string) (context.Context, error)
}

// fields is in the order of their claim to room, where that is short.
var fields = []field{
	{headers.IDs, 4096, encodeIDs, decodeIDs},
	{headers.Position, 4096, encodePosition, decodePosition},
	{headers.Tracestate, maxTracestate, encodeTracestate, nil},
	{headers.Metadata, 4096, encodeMetadata, decodeMetadata},
	{headers.Baggage, 8192, encodeBaggage, decodeBaggage},
}

// grpcRoom bounds the values of all the fields of one gRPC call. A server fails a
// call whose headers pass its limit, commonly 8 KiB, and the call needs some.
const grpcRoom = 6 << 10

// Inject writes the trace and the run in ctx to the headers of a message for one
// of the program's own services. It replaces what they said of any other run.
// Inside a model call it writes traceparent alone.
//
// The carrier is a [NATS], or any of OpenTelemetry's. A header too long to be
// read is left out, and reported as by [observer.Report].
func Inject(ctx context.Context, carrier propagation.TextMapCarrier) {
	if isNil(carrier) {
		observer.Report(ctx, errors.New("otelgraph: the trace was not sent: the headers are nil; make them before Inject, as nats.NewMsg does"))
		return
	}
	remove(carrier, headers.All)
	injectTraceparent(ctx, carrier)
	if forProvider(ctx) {
		return
	}
	room := math.MaxInt
	switch c := carrier.(type) {
	case NATS:
		injectCP2(ctx, c)
	case headers.GRPC:
		room = grpcRoom
	}
	for _, f := range fields {
		switch value := f.encode(ctx); {
		case len(value) > f.limit:
			observer.Report(ctx, fmt.Errorf("otelgraph: the %s header was not sent: %w", f.name, tooLong(len(value), f.limit)))
		case len(value) > room:
			observer.Report(ctx, fmt.Errorf("otelgraph: the %s header was not sent: it is %d bytes long and the gRPC call has room for %d more", f.name, len(value), room))
		case value != "":
			carrier.Set(f.name, value)
			room -= len(value)
		}
	}
}

// forProvider reports whether a request made with ctx is a model provider's. It
// does not ask whether the call has ended: a shed call says so while it is made.
func forProvider(ctx context.Context) bool {
	scope := observer.Current(ctx)
	return scope != nil && scope.Kind().IsModelCall() || headers.Withheld(ctx)
}

// Extract returns ctx with as much of the sender's trace and run as trust allows.
// It cannot fail; the package comment says what becomes of bad headers.
//
// The trace comes from traceparent. When that is absent or malformed, it comes
// from the first valid one of trace_id, trace-id, traceId and X-Trace-Id, with
// the span id of the same spelling if there is one.
func Extract(ctx context.Context, carrier propagation.TextMapCarrier, trust Trust) context.Context {
	if isNil(carrier) || trust != TrustTrace && trust != TrustAll {
		return ctx
	}
	ctx = extractTrace(ctx, carrier)
	if trust != TrustAll {
		return ctx
	}
	if h, ok := carrier.(NATS); ok {
		ctx = extractCP2Tenant(ctx, h)
	}
	for _, f := range fields {
		if f.decode == nil {
			continue
		}
		value, err := read(carrier, f.name, f.limit)
		if value != "" {
			ctx, err = f.decode(ctx, value)
		}
		ctx = refuse(ctx, f.name, err)
	}
	return ctx
}

// read returns a header's values joined by commas, as a proxy may join them.
func read(carrier propagation.TextMapCarrier, name string, limit int) (string, error) {
	var values []string
	if multi, ok := carrier.(propagation.ValuesGetter); ok {
		values = multi.Values(name)
	} else {
		values = []string{carrier.Get(name)}
	}
	size := len(values) - 1
	for _, value := range values {
		size += len(value)
	}
	if size > limit {
		return "", tooLong(size, limit)
	}
	return strings.Join(values, ","), nil
}

var errMalformed = errors.New("it is malformed")

func tooLong(size, limit int) error {
	return fmt.Errorf("it is %d bytes long and the limit is %d", size, limit)
}

// refuse leaves a header's fault, if it has one, for the next run to report.
func refuse(ctx context.Context, name string, cause error) context.Context {
	if cause == nil {
		return ctx
	}
	set := ids.From(ctx)
	set.Refused = errors.Join(set.Refused, fmt.Errorf("the %s header was not used: %w", name, cause))
	return context.WithValue(ctx, ids.Key{}, &set)
}
