package observer

import (
	"cmp"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// conclude fills in the result of a unit that has ended.
func (w *worker) conclude(u *unit, data *endData, result *event.Result) {
	*result = event.Result{Outcome: data.outcome, Pause: data.pause, Output: cleanState(data.output), Shed: data.shed}
	cleaner := w.observer.cleaner()
	if g := u.aggregates; g != nil {
		result.EntryNode, cleaner.Sensitive = g.entryNode, slices.Clip(g.sensitive)
	}
	result.Totals = u.totals(data.shedCalls)

	if m := cmp.Or(data.metadata, u.scope.metadata); m != nil {
		result.Metadata = m.clean
		cleaner.Mark("", m.sensitive...)
	}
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
	cleaner.Response(result.Response)
	if u.Kind.IsModelCall() {
		result.Cost = w.observer.price(u, result)
		u.callEnded(result)
	}
}

// price prices a call by the model that answered or, failing that, by the one
// that was asked for.
func (o *Observer) price(u *unit, result *event.Result) *event.Cost {
	if o.cfg.rates == nil {
		return nil
	}
	for _, model := range []string{result.Response.Model, result.Request.Model} {
		if cost, ok := o.cfg.rates.Price(result.Request.Provider, model, result.Response.Usage, u.Start); ok {
			return &cost
		}
	}
	return nil
}

func cleanFailure(cleaner *content.Cleaner, f event.Failure) *event.Failure {
	f.Category, f.Type = event.Category(content.Label(string(f.Category))), content.Label(f.Type)
	f.Message, f.Stack = cleaner.Error(f.Message), truncate.String(text.Valid(f.Stack), content.MaxStack)
	return &f
}

// cleanState finishes a snapshot of state, which has passed the policy.
func cleanState(snapshot string) string {
	if snapshot == "" {
		return ""
	}
	return redact.InlineMedia(text.Valid(snapshot))
}

func (u *unit) callStarted() {
	for at := u.parent(); at != nil; at = at.parent() {
		at.ensureAggregates().running++
	}
}

// callEnded adds a model call to the totals of every unit around it.
func (u *unit) callEnded(result *event.Result) {
	response := result.Response
	refused := result.Outcome == event.Failed && response.Usage == event.Usage{} && !response.FirstChunk.IsSet()
	for at := u.parent(); at != nil; at = at.parent() {
		g := at.aggregates
		g.running--
		g.totals.Calls++
		g.totals.Usage = g.totals.Usage.Add(response.Usage)
		switch {
		case result.Cost != nil:
			g.totals.USD = event.Some(g.totals.USD.Or(0) + result.Cost.Total)
		case !refused:
			g.totals.Unpriced++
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
