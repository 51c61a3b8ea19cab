package observer_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

// at returns the event for a path such as "sub/each#0/node".
func at(path string) (e observer.NodeEvent) {
	for name := range strings.SplitSeq(path, "/") {
		name, index, indexed := strings.Cut(name, "#")
		segment := observer.Segment{Name: name}
		if indexed {
			segment.Index = event.Some(int(index[0] - '0'))
		}
		e.Path = append(e.Path, segment)
	}
	return e
}

func TestEventsThatFitNoPairAreReportedOnceEach(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx, run := rec.Observer().StartRun(t.Context(), "g")
	run.Completed(at("each#3/ghost"))
	run.Started(ctx, at("twice"))
	child("external")(run.Started(t.Context(), at("twice")))
	run.Completed(at("twice"))
	run.Started(ctx, observer.NodeEvent{})
	run.Started(ctx, at("sub/late"))
	run.End(nil)
	run.End(errBoom)
	run.Completed(at("sub/late"))

	rec.AssertTree(`
		openarmature.invocation [ok]
		  twice [ok]
		    external
		  sub [unfinished]
		    late [unfinished]`)
	wantErrors(t, rec.Errors(), `"each[3]/ghost", attempt 0: no started event`, "already started", "path is empty", "the run has ended")
	if s := rec.Observer().Stats(); s.OpenInvocations != 0 || s.QueuedEvents != 0 {
		t.Errorf("stats: %+v", s)
	}
}

func TestImpliedUnitsEndWithTheLastUnitInThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rec := fixtures.NewRecorder(t)
		ctx, run := rec.Observer().StartRun(t.Context(), "g")
		work := func(path string, err error) {
			e := at(path)
			run.Started(ctx, e)
			time.Sleep(time.Second)
			e.Err = err
			run.Completed(e)
			time.Sleep(time.Minute)
		}
		work("loop/a", nil)
		work("between", nil)
		work("loop/a", nil)
		work("loop/each#0/each#0/n", nil)
		work("loop/each#1/each#0/n", errBoom)
		work("loop/each#0/last", nil)
		run.End(nil)
		rec.AssertTree(`
			openarmature.invocation [ok]
			  loop [ok]
			    a [ok]
			  between [ok]
			  loop [ok]
			    a [ok]
			    each [ok]
			      each [ok]
			        each [ok]
			          each [ok]
			            n [ok]
			        last [ok]
			      each [error: node_exception]
			        each [error: node_exception]
			          each [error: node_exception]
			            n [error: node_exception]`, fixtures.WithOrder())
		last := rec.Span("last")
		for _, span := range rec.Spans() {
			if span.Parent().IsValid() && span.EndTime().After(last.EndTime()) {
				t.Errorf("%s ends %v after the last node", span.Name(), span.EndTime().Sub(last.EndTime()))
			}
		}
	})
}

func TestANodeMayCompleteAfterItsFanOut(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx, run := rec.Observer().StartRun(t.Context(), "g")
	each := at("each")
	each.Kind, each.Step, each.Err = event.KindFanOut, event.Some(7), errBoom
	run.Started(ctx, each)
	run.Started(ctx, at("each#0/slow"))
	run.Started(ctx, at("each#1/never"))
	run.Completed(each)
	run.Completed(at("each#0/slow"))
	run.End(errBoom)
	rec.AssertTree(`
		openarmature.invocation [error: node_exception]
		  each [error: node_exception] step=7
		    each [ok] step=7
		      slow [ok] step=1
		    each [unfinished] step=7
		      never [unfinished] step=2`, fixtures.WithAttributes("*step"))
}

func TestASecondStartKeepsItsOwnContext(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx, run := rec.Observer().StartRun(t.Context(), "g")
	first, cancel := context.WithCancel(ctx)
	run.Started(first, at("twice"))
	cancel()
	if second := run.Started(t.Context(), at("twice")); second.Err() != nil || correlation.ID(second) != correlation.ID(ctx) {
		t.Errorf("the second context has the error %v and the id %q", second.Err(), correlation.ID(second))
	}
	wantErrors(t, rec.Errors(), "already started")
}

func TestAnImpliedFanOutCountsItsInstancesAndFailsWithTheOneThatEndedTheRun(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx, run := rec.Observer().StartRun(t.Context(), "g")
	work := func(path string, attempt int, err error) {
		e := at(path)
		e.Attempt, e.Err = attempt, err
		run.Started(ctx, e)
		run.Completed(e)
	}
	work("retried#0", 0, errBoom)
	work("retried#0", 1, nil)
	work("each#0/n", 0, errBoom)
	work("each#1/n", 0, nil)
	run.End(errBoom)
	rec.AssertTree(`
		openarmature.invocation [error: node_exception]
		  retried [ok] item_count=1
		    retried [error: node_exception]
		    retried [ok]
		  each [error: node_exception] item_count=2
		    each [error: node_exception]
		      n [error: node_exception]
		    each [ok]
		      n [ok]`, fixtures.WithAttributes("*item_count"))
}
