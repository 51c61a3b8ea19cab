package observer

import (
	"cmp"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/truncate"
)

// conclude fills in the result of a unit that has ended.
func (w *worker) conclude(u *unit, data *endData, result *event.Result) {
	*result = event.Result{Outcome: data.outcome, Pause: data.pause, Shed: data.shed}
	cleaner := w.observer.cleanerOf(&u.Unit)
	if g := u.aggregates; g != nil {
		result.EntryNode, cleaner.Sensitive = g.entryNode, slices.Clip(g.sensitive)
	}
	result.Totals = u.totals(data.shedCalls)

	m := cmp.Or(data.metadata, u.scope.inherited.metadata)
	// A fan-out, a parallel node and an invocation are shared by many paths.
	if isMember(u.Kind) || u.Kind == event.KindSubgraph || u.Kind == event.KindAgent {
		m = m.with(data.fromMembers.entries())
	}
	if m != nil {
		result.Metadata = m.read().clean
		cleaner.Mark("", m.read().sensitive...)
	}
	result.Output = cleaner.State("output", data.output)
	cleaner.Mark("output", data.sensitive...)
	if data.failure != nil {
		result.Failure = cleanFailure(&cleaner, *data.failure)
	}
	if u.Kind.IsCall() {
		w.concludeCall(u, data, result, &cleaner)
	}
	result.Sensitive = cleaner.Sensitive
}

func (w *worker) concludeCall(u *unit, data *endData, result *event.Result, cleaner *content.Cleaner) {
	result.Request, result.Response = u.Request, data.response
	switch {
	case data.request != nil:
		result.Request = data.request
		cleaner.Request(result.Request)
	case result.Request == nil:
		result.Request = new(event.Request)
	}
	if result.Response == nil {
		result.Response = new(event.Response)
	}
	if e := data.external; e != nil {
		r := result.Response
		r.ID, r.Model, r.FinishReason = cmp.Or(r.ID, e.ID), cmp.Or(r.Model, e.Model), cmp.Or(r.FinishReason, e.FinishReason)
		r.Usage, r.Charge = cmp.Or(r.Usage, e.Usage), cmp.Or(r.Charge, e.Charge)
	}
	if !u.scope.inherited.capture.Payloads || cleaner.MaskAll {
		content.HideUnknownTools(result.Request, result.Response)
	}
	cleaner.Response(result.Response)
	if u.Kind.IsModelCall() {
		result.Cost, result.CostGap = w.observer.priceResult(result, u.Start)
		u.callEnded(result)
	}
}

func cleanFailure(cleaner *content.Cleaner, f event.Failure) *event.Failure {
	f.Category, f.Type = event.Category(content.Label(string(f.Category))), content.Label(f.Type)
	f.Message, f.Stack = cleaner.Error(f.Message), truncate.String(text.Valid(f.Stack), content.MaxStack)
	return &f
}

func (u *unit) callStarted() {
	for at := u.parent(); at != nil; at = at.parent() {
		at.ensureAggregates().running++
	}
}

// callEnded adds a model call to the totals of every unit around it.
func (u *unit) callEnded(result *event.Result) {
	response := result.Response
	for at := u.parent(); at != nil; at = at.parent() {
		g := at.aggregates
		g.running--
		g.totals.Calls++
		g.totals.Usage = g.totals.Usage.Add(response.Usage)
		if result.Cost != nil {
			g.totals.USD = event.Some(g.totals.USD.Or(0) + result.Cost.Total)
		}
		if result.CostGap != "" {
			g.totals.Unpriced++
		}
		g.countBackgroundOnce(result)
	}
}

// maxPendingIDs bounds the background responses that one unit waits for. One past
// the bound stays in the totals as an unpriced call.
const maxPendingIDs = 1024

// countBackgroundOnce takes the request that began a background response out of the
// totals, when the call that fetched the finished response has been added.
func (g *aggregates) countBackgroundOnce(result *event.Result) {
	switch id := result.Response.ID; {
	case result.CostGap == event.GapPending && id != "" && len(g.pendingIDs) < maxPendingIDs:
		g.pendingIDs = append(g.pendingIDs, id)
	case !result.Response.Pending:
		if i := slices.Index(g.pendingIDs, id); i >= 0 {
			g.pendingIDs = slices.Delete(g.pendingIDs, i, i+1)
			g.totals.Calls--
			g.totals.Unpriced--
		}
	}
}

// totals returns the sums so far. Calls that were shed or are still running
// count as unpriced.
func (u *unit) totals(shed int) *event.Totals {
	var sums event.Totals
	missing := shed
	if g := u.aggregates; g != nil {
		sums, missing = g.totals, missing+g.running
	}
	if sums.Calls+missing == 0 {
		return nil
	}
	sums.Calls, sums.Unpriced = sums.Calls+missing, sums.Unpriced+missing
	return new(sums)
}
