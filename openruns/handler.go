package openruns

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/openunits"
)

// Handler is an [event.Listener] that keeps the open units, and an [http.Handler] that
// lists them. It is safe for concurrent use, and several observers may share one. Its
// memory is bounded by the observers' limit on open units.
type Handler struct {
	tracker openunits.Tracker
}

// New returns a Handler. Register it without phases, so that it receives both the start
// and the end of each unit.
func New() *Handler { return new(Handler) }

// OnEvent notes that a unit has started or ended.
func (h *Handler) OnEvent(_ context.Context, e event.Event) error {
	switch e.Phase {
	case event.Started:
		h.tracker.Add(e.Unit)
	case event.Completed:
		h.tracker.Remove(e.Unit)
	default:
	}
	return nil
}

// ServeHTTP lists the open invocations, oldest first. The response is plain text, or JSON
// if the query has format=json or the Accept header begins with application/json. It
// lists at most 1,000 invocations and 20 waits of each, and counts the rest.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "openruns: the method must be GET or HEAD", http.StatusMethodNotAllowed)
		return
	}
	format := r.URL.Query().Get("format")
	if format != "" && format != "text" && format != "json" {
		http.Error(w, "openruns: format must be text or json", http.StatusBadRequest)
		return
	}
	list := newListing(h.tracker.Units(), time.Now())
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	// A write fails only if the client has gone, and then nobody is left to tell.
	if format == "json" || format == "" && strings.HasPrefix(r.Header.Get("Accept"), "application/json") {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(list)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = w.Write(list.appendText(nil))
}
