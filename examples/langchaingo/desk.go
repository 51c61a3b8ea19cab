package main

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"slices"
	"strings"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/tools"
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

//go:embed handbook
var files embed.FS

var handbook, _ = fs.Sub(files, "handbook") // It fails only for a malformed name.

const (
	planPrompt  = `Choose the handbook pages that bear on the question. Reply in JSON: {"pages": ["name"]}. The pages are: `
	readPrompt  = "Note in one sentence what this page says about the question."
	quotePrompt = "Work out what the customer would pay. Use the calculator for every sum."
	replyPrompt = "Answer the customer in two friendly sentences, from these notes alone."
)

// A category names a failure on its span, and tells a retry whether to bother.
var errBadPlan = event.Categorize(errors.New("the model's plan is not a list of handbook pages"), event.StructuredOutputInvalid)

// desk answers customers' questions from the handbook.
type desk struct {
	model llms.Model
	log   *slog.Logger
	out   io.Writer
}

// reading is one page to be read with a question in mind.
type reading struct{ question, page string }

// ticket is a question with all that has been found out about it.
type ticket struct{ question, notes string }

// graph wires the steps together. They are plain functions, and the wrappers
// give each its span.
func (d desk) graph(obs *observer.Observer) middleware.Func[string, string] {
	retry := middleware.WithRetry(middleware.Retry{Attempts: 3})

	plan := middleware.Node("plan", d.plan, retry)
	read := middleware.FanOut("read", d.read, retry, middleware.WithConcurrency(4))
	reply := middleware.Node("reply", d.reply)

	write := middleware.Subgraph("write", func(ctx context.Context, t ticket) (string, error) {
		price, err := d.quote(ctx, t)
		if err != nil {
			return "", err
		}
		t.notes += "\n" + price
		return reply(ctx, t)
	})

	return middleware.Graph(obs, "support", func(ctx context.Context, question string) (string, error) {
		readings, err := plan(ctx, question)
		if err != nil {
			return "", err
		}
		notes, err := read(ctx, readings)
		if err != nil {
			return "", err
		}
		return write(ctx, ticket{question, strings.Join(notes, "\n")})
	})
}

// plan asks the model which pages to read.
func (d desk) plan(ctx context.Context, question string) ([]reading, error) {
	pages, err := fs.Glob(handbook, "*.md")
	if err != nil {
		return nil, err
	}
	answer, err := d.ask(ctx, planPrompt+strings.Join(pages, ", "), question, llms.WithJSONMode(), llms.WithTemperature(0))
	if err != nil {
		return nil, err
	}
	var chosen struct{ Pages []string }
	if err := json.Unmarshal([]byte(answer), &chosen); err != nil {
		return nil, errBadPlan
	}

	var readings []reading
	for _, page := range chosen.Pages {
		if !slices.Contains(pages, page) {
			return nil, errBadPlan
		}
		readings = append(readings, reading{question, page})
	}
	d.log.InfoContext(ctx, "planned", "chosen", len(readings), "of", len(pages))
	return readings, nil
}

// read takes a note from one page.
func (d desk) read(ctx context.Context, r reading) (string, error) {
	text, err := fs.ReadFile(handbook, r.page)
	if err != nil {
		return "", err
	}
	// Metadata goes on this instance's spans and logs, and on no other's.
	if err := observer.SetMetadata(ctx, attribute.String("doc", r.page)); err != nil {
		return "", err
	}
	note, err := d.ask(ctx, readPrompt+"\n\n"+string(text), r.question, llms.WithMaxTokens(100))
	if err != nil {
		d.log.WarnContext(ctx, "page not read", "category", string(event.CategoryOf(err)))
		return "", err
	}
	d.log.InfoContext(ctx, "page read", "bytes", len(text))
	return note, nil
}

// quote has a langchaingo agent do the sums. Executor traces its steps and tools.
func (d desk) quote(ctx context.Context, t ticket) (string, error) {
	agent := agents.NewOpenAIFunctionsAgent(d.model, []tools.Tool{tools.Calculator{}},
		agents.NewOpenAIOption().WithSystemMessage(quotePrompt))
	executor := otellangchain.Executor("quote", agents.NewExecutor(agent))
	return chains.Run(ctx, executor, t.question+"\n\n"+t.notes)
}

// reply streams the answer to the customer.
func (d desk) reply(ctx context.Context, t ticket) (string, error) {
	fmt.Fprint(d.out, "A: ")
	defer fmt.Fprint(d.out, "\n\n")
	return d.ask(ctx, replyPrompt+"\n\n"+t.notes, t.question,
		llms.WithStreamingFunc(func(_ context.Context, chunk []byte) error {
			_, err := d.out.Write(chunk)
			return err
		}))
}

func (d desk) ask(ctx context.Context, instructions, question string, opts ...llms.CallOption) (string, error) {
	resp, err := d.model.GenerateContent(ctx, []llms.MessageContent{
		llms.TextParts(llms.ChatMessageTypeSystem, instructions),
		llms.TextParts(llms.ChatMessageTypeHuman, question),
	}, opts...)
	if err != nil {
		return "", err
	}
	return resp.Choices[0].Content, nil
}
