package propagate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer"
)

// field describes how one header other than traceparent is written and read.
type field struct {
	name string
	// limit is the longest value that is sent or read, in bytes.
	limit int
	// encode returns the header's value, or "" when ctx has nothing to send.
	encode func(ctx context.Context) string
	// decode adds the header's value to ctx. It returns a usable context even with
	// an error, and the error must not repeat the value. decode is nil for
	// tracestate, which is read together with traceparent.
	decode func(ctx context.Context, value string) (context.Context, error)
}

// fields is ordered by importance. When a gRPC call has no room for every
// header, the later ones are dropped first.
var fields = []field{
	{headers.IDs, 4096, encodeIDs, decodeIDs},
	{headers.Position, 4096, encodePosition, decodePosition},
	{headers.Tracestate, maxTracestate, encodeTracestate, nil},
	{headers.Metadata, 4096, encodeMetadata, decodeMetadata},
	{headers.Baggage, 8192, encodeBaggage, decodeBaggage},
}

// maxGRPCBytes bounds the total size of the fields in one gRPC call. A server
// fails a call whose headers exceed its limit, which is commonly 8 KiB, and the
// call has other headers too.
const maxGRPCBytes = 6 << 10

// Inject writes the trace and the invocation in ctx to the headers of a message
// for one of the program's own services. It first removes those headers from the
// carrier, so a forwarded message keeps nothing of an earlier invocation. If ctx
// is a model call's, Inject writes only traceparent.
//
// The carrier is a [NATS], or any of OpenTelemetry's carriers. A header that is
// too long for a receiver to read is dropped, and reported as by
// [observer.Report].
func Inject(ctx context.Context, carrier propagation.TextMapCarrier) {
	InjectTraceparent(ctx, carrier)
	if isNil(carrier) || isForThirdParty(ctx) {
		return
	}
	bytesLeft := math.MaxInt
	switch c := carrier.(type) {
	case NATS:
		injectCP2(ctx, c)
	case headers.GRPC:
		bytesLeft = maxGRPCBytes
	}
	for _, f := range fields {
		switch value := f.encode(ctx); {
		case len(value) > f.limit:
			reportNotSent(ctx, f.name, tooLong(len(value), f.limit))
		case len(value) > bytesLeft:
			reportNotSent(ctx, f.name, fmt.Errorf(
				"the value has %d bytes and the gRPC call has room for %d more", len(value), bytesLeft))
		case value != "":
			carrier.Set(f.name, value)
			bytesLeft -= len(value)
		}
	}
}

// InjectTraceparent is [Inject] for a message to someone else's service. It
// writes only traceparent, and removes tracestate, baggage and otelgraph's
// headers from the carrier.
func InjectTraceparent(ctx context.Context, carrier propagation.TextMapCarrier) {
	if isNil(carrier) {
		observer.Report(ctx, errors.New(
			"otelgraph: the trace was not sent: the headers are nil; make them before Inject, as nats.NewMsg does"))
		return
	}
	remove(carrier, headers.All)
	setTraceparent(ctx, carrier)
}

func reportNotSent(ctx context.Context, name string, cause error) {
	observer.Report(ctx, fmt.Errorf("otelgraph: the %s header was not sent: %w", name, cause))
}

// isForThirdParty reports whether a request made with ctx goes to a model
// provider, or to another host that must get no private header.
//
// It ignores whether the model call has ended. A call that a full queue shed
// counts as ended from its start, although its request is still to be sent.
func isForThirdParty(ctx context.Context) bool {
	scope := observer.Current(ctx)
	return scope != nil && scope.Kind().IsModelCall() || headers.Withheld(ctx)
}

// Extract returns ctx with as much of the sender's trace and invocation as trust allows.
// It cannot fail; the package comment says what becomes of bad headers.
//
// The trace comes from traceparent. When that is absent or malformed, it comes
// from the first valid one of trace_id, trace-id, traceId and X-Trace-Id, with
// the span id of the same spelling if there is one.
//
// What the headers name wins over an invocation that is left in ctx, as it is on a
// connection that a node opened: the result has nothing of that invocation. Under
// [TrustAll] the same goes for the ids of an earlier message. A message that names nothing
// changes nothing, so use [observer.ContextWithoutInvocation] first if some senders send
// no headers.
func Extract(ctx context.Context, carrier propagation.TextMapCarrier, trust Trust) context.Context {
	if isNil(carrier) || trust != TrustTrace && trust != TrustAll {
		return ctx
	}
	if observer.Current(ctx) != nil || trust == TrustAll && ctx.Value(extractedKey{}) != nil {
		fresh := extract(observer.ContextWithoutInvocation(ctx), carrier, trust)
		if trace.SpanContextFromContext(fresh).HasTraceID() || idsIn(fresh) != ([4]string{}) {
			return fresh
		}
	}
	return extract(ctx, carrier, trust)
}

// idsIn returns the ids that a message can set.
func idsIn(ctx context.Context) [4]string {
	set := ids.From(ctx)
	return [...]string{set.Correlation, set.Session, set.User, set.Tenant}
}

// extractedKey marks a context that holds the ids of an earlier message.
type extractedKey struct{}

func extract(ctx context.Context, carrier propagation.TextMapCarrier, trust Trust) context.Context {
	before := idsIn(ctx)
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
		value, err := readHeader(carrier, f.name, f.limit)
		if value != "" {
			ctx, err = f.decode(ctx, value)
		}
		ctx = withHeaderError(ctx, f.name, err)
	}
	if idsIn(ctx) != before {
		ctx = context.WithValue(ctx, extractedKey{}, true)
	}
	return ctx
}

// readHeader returns a header's values joined by commas. A proxy may join
// repeated headers in that way, and both forms must give the same result.
func readHeader(carrier propagation.TextMapCarrier, name string, limit int) (string, error) {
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

var errMalformed = errors.New("the value is malformed")

func tooLong(size, limit int) error {
	return fmt.Errorf("the value has %d bytes and the limit is %d", size, limit)
}

// withHeaderError records in ctx why a header was ignored, unless cause is nil.
// No observer is known yet, so the next invocation that starts reports it.
func withHeaderError(ctx context.Context, name string, cause error) context.Context {
	if cause == nil {
		return ctx
	}
	set := ids.From(ctx)
	set.Refused = errors.Join(set.Refused, fmt.Errorf("ignored the %s header: %w", name, cause))
	return context.WithValue(ctx, ids.Key{}, &set)
}
