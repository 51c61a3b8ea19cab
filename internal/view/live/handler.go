package live

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/internal/view/compare"
	"github.com/otelgraph/otelgraph/internal/view/htmlview"
)

type handler struct {
	store   *Store
	session string
	// building lets one request at a time build runs, which bounds the memory that pages take.
	building sync.Mutex
}

// NewHandler serves the page at "/", and the data that the page asks for.
func NewHandler(store *Store, title string) http.Handler {
	h, page := &handler{store: store, session: rand.Text()}, htmlview.RenderLive(title)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { respond(w, "text/html; charset=utf-8", page) })
	mux.HandleFunc("GET /api/changes", h.serveJSON(h.changes))
	mux.HandleFunc("GET /api/diff", h.serveJSON(h.diff))
	return mux
}

// serveJSON writes the response after it has let the next request build, so a page that
// reads slowly holds up no other.
func (h *handler) serveJSON(build func(url.Values) ([]byte, error)) http.HandlerFunc {
	buildInTurn := func(query url.Values) ([]byte, error) {
		h.building.Lock()
		defer h.building.Unlock()
		return build(query)
	}
	return func(w http.ResponseWriter, req *http.Request) {
		body, err := buildInTurn(req.URL.Query())
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		respond(w, "application/json", body)
	}
}

func (h *handler) changes(query url.Values) ([]byte, error) {
	after, errAfter := strconv.ParseUint(cmp.Or(query.Get("after"), "0"), 10, 63)
	before, errBefore := strconv.ParseUint(cmp.Or(query.Get("before"), strconv.FormatInt(math.MaxInt64, 10)), 10, 63)
	if errAfter != nil || errBefore != nil {
		return nil, errors.New("after and before must be versions, which are whole numbers")
	}
	c, err := h.store.changes(after, before, time.Now())
	if err != nil {
		return nil, err
	}
	c.Session = h.session
	return json.Marshal(c)
}

func (h *handler) diff(query url.Values) ([]byte, error) {
	now := time.Now()
	a, b := h.store.run(query.Get("a"), now), h.store.run(query.Get("b"), now)
	if a == nil || b == nil {
		return nil, errors.New("the server no longer has both runs")
	}
	return json.Marshal(compare.Runs(a, b).Report())
}

// respond keeps what may hold prompts out of caches and out of other sites' frames.
func respond(w http.ResponseWriter, contentType string, body []byte) {
	header := w.Header()
	header.Set("Content-Type", contentType)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", "frame-ancestors 'none'")
	_, _ = w.Write(body) // The page has gone if this fails.
}
