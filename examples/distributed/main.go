// Command distributed traces one request through four processes.
//
// It starts a NATS server and a scripted model on loopback, then itself four
// more times: as a gateway, a router and two workers. It sends the gateway one
// request, stops them all, and draws the trace that they wrote between them.
//
//	cd examples/distributed && go run .
//
// The spans follow CP2. They are kept in the file that -out names, and also go
// to OTEL_EXPORTER_OTLP_ENDPOINT if that is set.
//
// gateway.go, router.go and worker.go are the services, and bus.go is where the
// trace crosses NATS. The rest only starts and stops them.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/observer"
)

// patience bounds every wait for another process.
const patience = time.Minute

func main() {
	out := flag.String("out", "distributed.jsonl", "the trace `file` to write")
	role := flag.String("role", "", "run as one service; the command sets this for the processes it starts")
	natsURL := flag.String("nats", "", "with -role, the NATS server's `URL`")
	modelURL := flag.String("model", "", "with -role, the model server's `URL`")
	flag.Parse()

	var err error
	if *role == "" {
		err = launch(os.Stdout, *out)
	} else {
		err = serve(*role, *natsURL, *modelURL)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "distributed:", err)
		os.Exit(1)
	}
}

// service is what every role has.
type service struct {
	obs    *observer.Observer
	tracer *cp2.Tracer
	bus    *bus
}

// serve runs one role until standard input closes.
func serve(role, natsURL, modelURL string) (err error) {
	obs, err := otelgraph.Setup(context.Background(), observer.WithConvention(cp2.New()))
	if err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience/4)
		defer cancel()
		err = errors.Join(err, obs.Shutdown(ctx))
	}()
	b, err := connect(natsURL)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.drain()) }()

	s := service{obs: obs, tracer: cp2.NewTracer(obs.TracerProvider()), bus: b}
	switch role {
	case "gateway":
		return gateway{s}.serve()
	case "router":
		return router{s}.serve()
	default:
		return worker{s, role, newModel(modelURL)}.serve()
	}
}

// ready tells the launcher where the service listens, and waits to be stopped.
func ready(address string) error {
	fmt.Println(address)
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}
