// Command service is an HTTP service that has OpenTelemetry already, and adds otelgraph.
//
//	go run ./examples/service
//
// It starts the service on loopback, sends it one request, and prints the trace that the
// service's own SDK exported. The graph's spans are between the service's, in one trace.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, stdout io.Writer) (err error) {
	exporter := &treePrinter{out: stdout} // A real service has an OTLP exporter here.

	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(observer.WithoutContent(exporter)))
	obs, err := otelgraph.Setup(ctx, observer.WithTracerProvider(provider))
	if err != nil {
		return err
	}
	// The observer stops first, since it ends its spans on the provider.
	defer func() { err = errors.Join(err, obs.Shutdown(ctx), provider.Shutdown(ctx)) }()

	server := httptest.NewServer(newHandler(provider, obs))
	defer server.Close()
	resp, err := server.Client().Get(server.URL + "/orders/1042")
	if err != nil {
		return err
	}
	_, err = io.Copy(stdout, resp.Body)
	return errors.Join(err, resp.Body.Close())
}

// newHandler returns the service's routes.
func newHandler(provider trace.TracerProvider, obs *observer.Observer) http.Handler {
	tracer := provider.Tracer("shop")
	lookUp := middleware.Node("look_up", func(ctx context.Context, id string) (string, error) {
		_, span := tracer.Start(ctx, "SELECT orders") // The service's own span, as before.
		defer span.End()
		return "order " + id + " has shipped", nil
	})
	answer := middleware.Graph(obs, "order_status", lookUp)

	mux := http.NewServeMux()
	mux.HandleFunc("GET /orders/{id}", func(w http.ResponseWriter, r *http.Request) {
		status, err := answer(r.Context(), r.PathValue("id"))
		if err != nil {
			http.Error(w, "no status", http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprintln(w, status)
	})
	return otelhttp.NewHandler(mux, "shop", otelhttp.WithTracerProvider(provider))
}
