package observer

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/llm/external"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// maxExternalSpans is how many open external spans an observer is sure to remember. Some
// never end, so past twice that it forgets the older half. A forgotten span is treated as
// one with content off, outside any invocation.
const maxExternalSpans = 1 << 16

// externalSpans follows the spans that other instrumentation starts on the observer's
// provider, or inside an invocation on the host's. A processor's OnEnd gets no context,
// so what it needs is kept here from OnStart. It implements [output.External].
type externalSpans struct {
	observer *Observer
	// count is the size of both maps. It spares the lock when there are none.
	count atomic.Int64

	// mu guards the maps, and the marks of every externalSpan.
	mu           sync.Mutex
	newer, older map[trace.SpanID]*externalSpan
}

type externalSpan struct {
	// This group is fixed at the start. scope is nil outside this observer's invocations.
	ctx        context.Context
	scope      *Scope
	invocation []attribute.KeyValue
	// parent is the external span around this one, within the same scope.
	parent *externalSpan
	// isModelCall is set if the span said so at its start.
	isModelCall bool

	// countedBelow has a bit for each kind of model call that something inside the span
	// has counted. The recorder nearest the wire wins, so the span is then not counted as
	// that kind. shownBelow has the bits of those that put the usage on a span.
	countedBelow, shownBelow uint32
}

func (x *externalSpans) findLocked(id trace.SpanID) *externalSpan {
	return cmp.Or(x.newer[id], x.older[id])
}

func (x *externalSpans) Tracks(sc trace.SpanContext) bool {
	if x.count.Load() == 0 {
		return false
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.findLocked(sc.SpanID()) != nil
}

func (x *externalSpans) Counts(ctx context.Context) bool {
	if s := Current(ctx); s != nil {
		return s.inv.listeners.wantUnits()
	}
	return x.observer.listeners.wantUnits()
}

func (x *externalSpans) Started(ctx context.Context, span sdktrace.ReadWriteSpan) {
	o := x.observer
	e := &externalSpan{ctx: ctx}
	if s := Current(ctx); s != nil && s.inv.observer == o {
		e.scope, e.invocation = s, o.logContext(ctx).Attributes
	}
	if o.cfg.host != nil {
		if e.scope == nil {
			return // The span is the service's alone.
		}
		own := span.Attributes()
		kind, ok := external.KindOf(own)
		e.isModelCall = ok && kind.IsModelCall()
		for _, kv := range e.invocation {
			if spandata.IndexOf(own, kv.Key) < 0 {
				span.SetAttributes(kv)
			}
		}
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if parent := x.findLocked(span.Parent().SpanID()); parent != nil && parent.scope == e.scope {
		e.parent = parent
	}
	if x.newer == nil || len(x.newer) == maxExternalSpans {
		x.newer, x.older = map[trace.SpanID]*externalSpan{}, x.newer
	}
	x.newer[span.SpanContext().SpanID()] = e
	x.count.Store(int64(len(x.newer) + len(x.older)))
}

// recordedBelow tells the external spans around ctx that a model call of ours has started
// in them. It reports whether one of them will show the call's usage whatever we do.
func (x *externalSpans) recordedBelow(ctx context.Context, kind event.Kind, hasSpan bool) (parentHasUsage bool) {
	if x.count.Load() == 0 {
		return false
	}
	id := trace.SpanContextFromContext(ctx).SpanID()
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.findLocked(id).markLocked(kind, hasSpan)
}

// markLocked marks e, which may be nil, and the external spans around it.
func (e *externalSpan) markLocked(kind event.Kind, shown bool) (anyIsModelCall bool) {
	for ; e != nil; e = e.parent {
		if e.countedBelow |= 1 << kind; shown {
			e.shownBelow |= 1 << kind
		}
		anyIsModelCall = anyIsModelCall || e.isModelCall
	}
	return anyIsModelCall
}

func (x *externalSpans) Ended(f *spandata.Fields) []attribute.KeyValue {
	o := x.observer
	kind, known := external.KindOf(f.Attributes)
	isModelCall := known && kind.IsModelCall()
	e := x.take(f.Context.SpanID(), kind, isModelCall)

	var request event.Request
	var response event.Response
	if isModelCall { // Genkit's usage is inside its content, so this comes first.
		request, response = external.ModelCall(f.Name, f.Attributes)
	}
	if s := Current(e.ctx); !o.allowsContent(e.ctx, s) {
		known := func(message string) errinfo.Quotes { return o.quotesIn(e.ctx, s, message, nil) }
		external.RemoveContent(f, known, &o.recentQuotes)
	}
	if isModelCall {
		f.Attributes = slices.Clone(f.Attributes)
		o.countExternalCall(&e, f, kind, &request, &response)
	}
	return e.invocation
}

// take forgets a span that has ended, and returns what was known of it.
func (x *externalSpans) take(id trace.SpanID, kind event.Kind, isModelCall bool) externalSpan {
	x.mu.Lock()
	defer x.mu.Unlock()
	e := x.findLocked(id)
	if e == nil {
		return externalSpan{ctx: ContextWithContentCapture(context.Background(), false)}
	}
	delete(x.newer, id)
	delete(x.older, id)
	x.count.Store(int64(len(x.newer) + len(x.older)))
	if isModelCall {
		e.parent.markLocked(kind, true)
	}
	return *e
}

// countExternalCall counts the model call that an external span recorded, unless
// something else does, and leaves its usage on exactly one span.
func (o *Observer) countExternalCall(e *externalSpan, f *spandata.Fields, kind event.Kind, req *event.Request, resp *event.Response) {
	counted, shown := e.countedBelow&(1<<kind) != 0, e.shownBelow&(1<<kind) != 0
	if s := e.scope; !counted && s != nil && s.kind == kind && !s.Ended() {
		// The span is inside a call of ours, and may know what that lacks.
		s.edit(func(data *endData) { data.external = resp })
		counted, shown = true, s.hasSpan
	}
	if shown {
		f.Attributes = slices.DeleteFunc(f.Attributes, func(kv attribute.KeyValue) bool { return external.IsUsage(kv.Key) })
		f.Attributes = append(f.Attributes, attribute.Bool(attrkey.CountedElsewhere, true))
	}
	if counted {
		return
	}
	result := event.Result{Request: req, Response: resp}
	if f.Status.Code == codes.Error {
		result.Outcome = event.Failed
	}
	result.Cost, result.CostGap = o.priceResult(&result, f.Start)
	f.Attributes = external.AppendModelCall(f.Attributes, kind, &result)

	parent := e.scope
	if parent == nil {
		if !o.listeners.wantUnits() {
			return
		}
		parent = o.invoke(e.ctx, nil, &Spec{Kind: event.KindInvocation}, true)
	}
	// The call is a unit with no span of its own, so that totals and listeners see it.
	call := parent.newChild((*scopeContext)(parent), &Spec{Kind: kind, Request: req}, parent.attempt)
	call.id, call.hasSpan, call.start = f.Context.SpanID(), false, f.Start.Sub(parent.inv.start)
	call.admit(event.Optional[int]{}, false)
	call.SetResponse(resp)
	var err error
	if f.Status.Code == codes.Error {
		err = provider.Categorize(errors.New(f.Status.Description), "")
	}
	call.endAt(err, f.End.Sub(parent.inv.start))
	if e.scope == nil {
		parent.End(nil) // It has ended with the call, unless that was shed.
	}
}
