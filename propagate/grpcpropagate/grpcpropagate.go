// Package grpcpropagate carries a trace and an invocation across gRPC calls, as
// package propagate does across HTTP. It is a separate package so that only
// programs that use gRPC link gRPC.
//
// The interceptors start no spans. They work together with instrumentation that
// does: a server span already started in the sender's trace stays current.
package grpcpropagate

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/propagate"
)

// UnaryClient returns an interceptor that adds all that [propagate.Inject]
// writes. Give it only to connections to the program's own services.
//
// Many servers fail a call with over 8 KiB of headers, so the interceptor adds
// about 6 KiB at most. A header that does not fit is dropped and reported. Baggage
// is dropped first.
func UnaryClient() grpc.UnaryClientInterceptor {
	return func(
		ctx context.Context, method string, req, reply any,
		cc *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption,
	) error {
		return invoke(inject(ctx), method, req, reply, cc, opts...)
	}
}

// StreamClient is [UnaryClient] for streams.
func StreamClient() grpc.StreamClientInterceptor {
	return func(
		ctx context.Context, desc *grpc.StreamDesc, cc *grpc.ClientConn,
		method string, open grpc.Streamer, opts ...grpc.CallOption,
	) (grpc.ClientStream, error) {
		return open(inject(ctx), desc, cc, method, opts...)
	}
}

// UnaryServer returns an interceptor that runs each handler with the trace and
// the invocation that the call's metadata names, as far as trust allows.
func UnaryServer(trust propagate.Trust) grpc.UnaryServerInterceptor {
	return func(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
		return handle(extract(ctx, trust), req)
	}
}

// StreamServer is [UnaryServer] for streams.
func StreamServer(trust propagate.Trust) grpc.StreamServerInterceptor {
	return func(srv any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
		return handle(srv, serverStream{stream, extract(stream.Context(), trust)})
	}
}

func inject(ctx context.Context) context.Context {
	md, ok := metadata.FromOutgoingContext(ctx) // gRPC returns a copy, so we may change it.
	if !ok {
		md = metadata.MD{}
	}
	propagate.Inject(ctx, headers.GRPC(md))
	return metadata.NewOutgoingContext(ctx, md)
}

func extract(ctx context.Context, trust propagate.Trust) context.Context {
	md, _ := metadata.FromIncomingContext(ctx)
	return headers.KeepServerSpan(ctx, propagate.Extract(ctx, headers.GRPC(md), trust))
}

type serverStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s serverStream) Context() context.Context { return s.ctx }
