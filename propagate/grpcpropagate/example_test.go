package grpcpropagate_test

import (
	"context"
	"fmt"
	"log"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/propagate"
	"github.com/otelgraph/otelgraph/propagate/grpcpropagate"
)

func Example() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	address, credentials := listener.Addr().String(), insecure.NewCredentials()

	server := grpc.NewServer(
		grpc.ChainUnaryInterceptor(grpcpropagate.UnaryServer(propagate.TrustAll)),
		grpc.ChainStreamInterceptor(grpcpropagate.StreamServer(propagate.TrustAll)),
	)
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(credentials),
		grpc.WithChainUnaryInterceptor(grpcpropagate.UnaryClient()),
		grpc.WithChainStreamInterceptor(grpcpropagate.StreamClient()),
	)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = conn.Close() }()

	grpc_health_v1.RegisterHealthServer(server, service{handle: func(ctx context.Context) { fmt.Println(correlation.ID(ctx)) }})
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()

	ctx := correlation.WithID(context.Background(), "req-7")
	if _, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, nil); err != nil {
		fmt.Println(err)
	}
	// Output: req-7
}
