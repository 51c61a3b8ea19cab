package sampletraces

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/log"
	"golang.org/x/sync/errgroup"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

const (
	provider   = "acme"
	smallModel = "anvil-mini"
	largeModel = "anvil"
	ms         = time.Millisecond
)

type work = func(context.Context) error

// Research is an invocation that is suspended for approval, and the invocation that resumes it. Its
// first attempt at "plan" fails, doc-07.md is the slowest of the 12 documents of
// the fan-out "summarise", and the second "draft" of a loop has the costliest call.
func Research(ctx context.Context, obs *observer.Observer) error {
	ctx = correlation.WithID(ctx, "order-1042")
	token, _ := observer.ResumeToken(graph(obs, "research",
		plan(obs),
		node("search", tool("web_search", 150*ms)),
		summarise(12),
		node("draft", chat(largeModel, "Write the report.", 500*ms, 2000, 300)),
		node("review", chat(smallModel, "Is the report complete?", 100*ms, 400, 10)),
		node("draft", chat(largeModel, "Add the missing prices.", 600*ms, 2400, 500)),
		node("review", chat(smallModel, "Is the report complete?", 100*ms, 600, 10)),
		node("approve", func(ctx context.Context) error {
			return observer.Suspend(ctx, event.Suspension{SignalID: "sign-off", Kind: event.AwaitApproval})
		}),
	)(ctx))
	time.Sleep(time.Minute)
	ctx, err := observer.Resume(ctx, token)
	if err != nil {
		return err
	}
	return graph(obs, "research", node("publish", tool("send_mail", 80*ms)))(ctx)
}

// Wide is one invocation of about three spans to a document.
func Wide(documents int) Program {
	return func(ctx context.Context, obs *observer.Observer) error {
		return graph(obs, "index", summarise(documents))(ctx)
	}
}

// Flaky is a fan-out of 11 items. Item 3 is the slowest only because it is retried.
func Flaky(ctx context.Context, obs *observer.Observer) error {
	item := func(index int, took time.Duration, err error) work {
		return unit(nil, observer.Spec{Kind: event.KindInstance, Index: index}, func(context.Context) error {
			time.Sleep(took)
			return err
		})
	}
	return graph(obs, "crawl", fanOut("fetch", 11, func(ctx context.Context, i int) error {
		if i != 3 {
			return item(i, 300*ms, nil)(ctx)
		}
		_ = item(i, 250*ms, errors.New("timeout"))(ctx) // the next attempt makes up for it
		return item(i, 250*ms, nil)(observer.ContextWithAttempt(ctx, 1))
	}))(ctx)
}

// Saying is an invocation that fails, with text in every place that a view shows.
func Saying(text string) Program {
	return func(ctx context.Context, obs *observer.Observer) error {
		failure := errors.New(text)
		err := graph(obs, text, node(text, chat(text, text, ms, 1, 1), tool(text, ms), func(ctx context.Context) error {
			warn(ctx, obs, text, attribute.String(text, text))
			return errors.Join(observer.SetMetadata(ctx, attribute.String("said", text)), failure)
		}))(ctx)
		if !errors.Is(err, failure) {
			return fmt.Errorf("the run ended with %w", err)
		}
		return nil
	}
}

func plan(obs *observer.Observer) work {
	refused := unit(nil, modelCall(smallModel, "Plan a report on our prices."), func(context.Context) error {
		time.Sleep(120 * ms)
		return event.Categorize(errors.New("429 too many requests"), event.ProviderRateLimit)
	})
	return unit(nil, observer.Spec{Kind: event.KindRetry, Name: "plan"}, func(ctx context.Context) error {
		if err := node("plan", refused)(observer.ContextWithAttempt(ctx, 0)); err == nil {
			return errors.New("the first attempt succeeded")
		}
		time.Sleep(80 * ms)
		return node("plan",
			func(ctx context.Context) error {
				warn(ctx, obs, "trying again", attribute.Int("wait_ms", 80))
				return nil
			},
			chat(smallModel, "Plan a report on our prices.", 250*ms, 100, 40),
		)(observer.ContextWithAttempt(ctx, 1))
	})
}

func summarise(documents int) work {
	return fanOut("summarise", documents, func(ctx context.Context, i int) error {
		name, took := fmt.Sprintf("doc-%02d.md", i), 200*ms+time.Duration(i%12)*10*ms
		if i == 7 {
			took = 900 * ms
		}
		return unit(nil, observer.Spec{Kind: event.KindInstance, Index: i},
			func(ctx context.Context) error { return observer.SetMetadata(ctx, attribute.String("doc", name)) },
			node("read", chat(smallModel, "Summarise "+name, took, 500, 60)))(ctx)
	})
}

func fanOut(name string, count int, item func(context.Context, int) error) work {
	return unit(nil, observer.Spec{Kind: event.KindFanOut, Name: name, Group: event.Group{Count: count}}, func(ctx context.Context) error {
		var group errgroup.Group
		for i := range count {
			group.Go(func() error { return item(ctx, i) })
		}
		return group.Wait()
	})
}

// unit runs the steps in turn inside a scope, up to the first error.
func unit(obs *observer.Observer, spec observer.Spec, steps ...work) work {
	return func(ctx context.Context) (err error) {
		ctx, scope := obs.Start(ctx, spec)
		for i := 0; i < len(steps) && err == nil; i++ {
			err = steps[i](ctx)
		}
		scope.End(err)
		return err
	}
}

func graph(obs *observer.Observer, name string, steps ...work) work {
	return unit(obs, observer.Spec{Kind: event.KindInvocation, Name: name}, steps...)
}

func node(name string, steps ...work) work {
	return unit(nil, observer.Spec{Kind: event.KindNode, Name: name}, steps...)
}

func modelCall(model, prompt string) observer.Spec {
	return observer.Spec{Kind: event.KindLLM, Request: &event.Request{Provider: provider, Model: model, Messages: []event.Message{
		event.TextMessage(event.RoleSystem, "Be brief."), event.TextMessage(event.RoleUser, prompt),
	}}}
}

func chat(model, prompt string, took time.Duration, in, out int64) work {
	return unit(nil, modelCall(model, prompt), answer(took, &event.Response{
		Model: model, FinishReason: event.FinishStop, Message: event.TextMessage(event.RoleAssistant, "Done."),
		Usage: event.Usage{Input: event.Some(in), Output: event.Some(out)},
	}))
}

func tool(name string, took time.Duration) work {
	spec := observer.Spec{Kind: event.KindTool, Name: name, Request: &event.Request{Arguments: `{"about":"prices"}`}}
	return unit(nil, spec, answer(took, &event.Response{Result: "ok"}))
}

func answer(after time.Duration, response *event.Response) work {
	return func(ctx context.Context) error {
		time.Sleep(after)
		observer.Current(ctx).SetResponse(response)
		return nil
	}
}

func warn(ctx context.Context, obs *observer.Observer, message string, attrs ...attribute.KeyValue) {
	var record log.Record
	record.SetTimestamp(time.Now())
	record.SetSeverity(log.SeverityWarn)
	record.SetBody(attribute.StringValue(message))
	record.AddAttributes(attrs...)
	obs.LoggerProvider().Logger("sample").Emit(ctx, record)
}
