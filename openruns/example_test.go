package openruns_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/openruns"
)

func Example() {
	mux := http.NewServeMux()

	runs := openruns.New()
	obs, err := observer.New(observer.WithListener(runs))
	if err != nil {
		log.Fatal(err)
	}
	mux.Handle("/debug/runs", runs)

	// This node asks for the list itself, so that it is open at the time.
	response := httptest.NewRecorder()
	charge := middleware.Node("charge", func(ctx context.Context, order int) (int, error) {
		err := obs.Drain(ctx)
		mux.ServeHTTP(response, httptest.NewRequestWithContext(ctx, http.MethodGet, "/debug/runs?format=json", nil))
		return order, err
	})
	if _, err := middleware.Graph(obs, "checkout", charge)(context.Background(), 1); err != nil {
		log.Fatal(err)
	}

	var list struct {
		Runs []struct {
			Name  string
			Waits []struct{ Path []struct{ Kind, Name string } }
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&list); err != nil {
		log.Fatal(err)
	}
	fmt.Println(list.Runs[0].Name, "waits in", list.Runs[0].Waits[0].Path)
	// Output: checkout waits in [{node charge}]
}
