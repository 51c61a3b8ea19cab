package termview

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	// maxWaiting is the most spans held for runs that have not finished. Past it
	// they are printed as they stand.
	maxWaiting = 20_000
	// maxRemembered is how many printed spans are, at least, still recognised as
	// the parents of late ones.
	maxRemembered = 20_000
	// maxKeptBytes bounds each string that a waiting span holds, and
	// maxKeptMetadata its metadata entries.
	maxKeptBytes    = 512
	maxKeptMetadata = 8
)

// NewExporter returns an exporter that draws each run on w when its root ends,
// together with the detached traces it started. A span that ends after its
// parent was drawn is drawn on its own. Spans whose root never comes are drawn
// at Shutdown, or by the exporter's ForceFlush(context.Context) error.
func NewExporter(w io.Writer) sdktrace.SpanExporter {
	return &exporter{w: w, waiting: map[traces.Ref][]*traces.Node{}}
}

type exporter struct {
	w io.Writer

	mu sync.Mutex
	// waiting holds spans by the owner that they will be drawn under.
	waiting  map[traces.Ref][]*traces.Node
	held     int
	printed  recent
	shutDown bool
}

func (e *exporter) ExportSpans(_ context.Context, spans []sdktrace.ReadOnlySpan) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.shutDown {
		return errors.New("print traces: the exporter is shut down")
	}
	// The whole batch is placed first, so that a child that ends just after its
	// root is still drawn with it.
	var roots []*traces.Node
	for _, s := range spans {
		span := traces.FromSDK(s)
		owner, waits := e.awaited(span)
		if n := lighten(traces.NewNode(span)); waits {
			e.waiting[owner] = append(e.waiting[owner], n)
			e.held++
		} else {
			roots = append(roots, n)
		}
	}
	ready := e.release(roots)
	if e.held > maxWaiting {
		ready = append(ready, e.releaseAll()...)
	}
	return e.print(ready)
}

// awaited returns the span that s must wait for, if one is still to come here.
func (e *exporter) awaited(s *traces.Span) (traces.Ref, bool) {
	owner, ok := s.Owner()
	return owner, ok && !s.RemoteParent && !s.Attributes.Has("otelgraph.local_root") && !e.printed.has(owner)
}

// release returns the nodes with all that waits under them.
func (e *exporter) release(nodes []*traces.Node) []*traces.Node {
	for i := 0; i < len(nodes); i++ {
		ref := nodes[i].Ref
		nodes = append(nodes, e.waiting[ref]...)
		e.held -= len(e.waiting[ref])
		delete(e.waiting, ref)
	}
	return nodes
}

func (e *exporter) releaseAll() []*traces.Node {
	nodes := slices.Concat(slices.Collect(maps.Values(e.waiting))...)
	e.waiting, e.held = map[traces.Ref][]*traces.Node{}, 0
	return nodes
}

func (e *exporter) print(nodes []*traces.Node) error {
	if len(nodes) == 0 {
		return nil
	}
	for _, n := range nodes {
		e.printed.add(n.Ref)
	}
	runs := traces.Assemble(nodes).Runs
	// The options are read each time, as a terminal may be resized.
	if err := Render(e.w, runs, OptionsFor(e.w)); err != nil {
		return fmt.Errorf("print traces: %w", err)
	}
	return nil
}

// ForceFlush draws every span that is still waiting for its root.
func (e *exporter) ForceFlush(context.Context) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.print(e.releaseAll())
}

func (e *exporter) Shutdown(context.Context) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.shutDown, e.printed = true, recent{}
	return e.print(e.releaseAll())
}

// lighten drops what the tree does not show, so that a waiting span holds no
// payload and its size has a bound.
func lighten(n *traces.Node) *traces.Node {
	n.Attributes, n.Events, n.Origin, n.Name, n.Status.Description = nil, nil, nil, "", ""
	n.Normalized, n.Scores = nil, nil
	// A detached root names its dispatcher, so the links the other way can go.
	var links []traces.Link
	if i := slices.IndexFunc(n.Links, func(l traces.Link) bool { return l.Relation() == traces.LinkDispatcher }); i >= 0 {
		links = append(links, n.Links[i])
	}
	n.Links = links
	for _, s := range [...]*string{&n.Label, &n.Service, &n.CorrelationID, &n.Error.Category, &n.Error.Message} {
		*s = clip(*s)
	}
	var metadata traces.Attributes
	if n.Role == traces.RoleFanOut || n.Role == traces.RoleInstance {
		for _, kv := range n.Metadata[:min(len(n.Metadata), maxKeptMetadata)] {
			metadata = append(metadata, attribute.String(clip(string(kv.Key)), clip(kv.Value.String())))
		}
	}
	n.Metadata = metadata
	return n
}

// clip copies the start of a long string, which lets the rest be collected.
func clip(s string) string {
	if len(s) <= maxKeptBytes {
		return s
	}
	return strings.ToValidUTF8(s[:maxKeptBytes], "") + "…"
}

// recent is a set that forgets its older half when it is full.
type recent struct{ young, old map[traces.Ref]bool }

func (r *recent) add(ref traces.Ref) {
	if r.young == nil || len(r.young) >= maxRemembered {
		r.young, r.old = map[traces.Ref]bool{}, r.young
	}
	r.young[ref] = true
}

func (r *recent) has(ref traces.Ref) bool { return r.young[ref] || r.old[ref] }
