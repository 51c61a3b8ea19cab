package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/propagate"
)

// gateway takes requests from the public and hands them to the router.
type gateway struct{ service }

func (g gateway) serve() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /reviews", g.review)
	// A caller may name its trace and its request. It may not name its tenant.
	handler := propagate.Handler(authenticate(g.tracer.Handler(mux)), propagate.TrustTrace, propagate.WithRequestID())

	server := &http.Server{Handler: handler, ReadHeaderTimeout: patience}
	go func() { _ = server.Serve(listener) }() // It returns at Shutdown.
	return errors.Join(ready("http://"+listener.Addr().String()), server.Shutdown(context.Background()))
}

const apiKey = "example-key"

var tenants = map[string]string{"Bearer " + apiKey: "acme"}

// authenticate sets the tenant from the caller's key.
func authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		tenant, ok := tenants[r.Header.Get("Authorization")]
		if !ok {
			http.Error(w, "unknown key", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r.WithContext(correlation.WithTenantID(r.Context(), tenant)))
	})
}

func (g gateway) review(w http.ResponseWriter, r *http.Request) {
	m := message{Flow: "review"}
	if err := json.NewDecoder(r.Body).Decode(&m.Documents); err != nil {
		http.Error(w, "the body must be a JSON list of document names", http.StatusBadRequest)
		return
	}
	text, err := g.bus.request(r.Context(), subjectDecide, m)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	fmt.Fprintln(w, text)
}
