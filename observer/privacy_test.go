package observer_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

// everything runs steps and returns all that left the observer: the bytes of its
// file, and every event that a listener heard.
func everything(t *testing.T, opts []observer.Option, steps ...func(context.Context)) (*fixtures.Recorder, string) {
	t.Helper()
	var events list[event.Event]
	path := filepath.Join(t.TempDir(), "traces.jsonl")
	rec := fixtures.NewRecorder(t, append(opts, observer.WithFile(path), observer.WithListener(collect(&events), event.Started, event.Completed, event.Noted))...)
	invoke(t.Context(), rec.Observer(), steps...)
	must(t, rec.Observer().Shutdown(t.Context()))
	file, err := os.ReadFile(path)
	must(t, err)
	heard, err := json.Marshal(events.all())
	must(t, err)
	return rec, string(file) + string(heard)
}

// contentOf puts text in every field that holds content.
func contentOf(text string) []func(context.Context) {
	message := event.Message{
		Parts:     []event.Part{{Text: text}, {Kind: event.PartReasoning, Text: text}, {Kind: event.PartImage, URL: "https://img.test/" + text}},
		ToolCalls: []event.ToolCall{{ID: "1", Name: "search", Arguments: text}},
	}
	request := event.Request{
		Messages: []event.Message{message}, Tools: []event.ToolDefinition{{Name: "search", Description: text, Parameters: text}},
		Extras: text, Arguments: text, Inputs: []string{text}, Query: text,
	}
	response := event.Response{Message: message, Result: text, Documents: []event.Document{{Content: text}}}
	return []func(context.Context){
		call(event.KindLLM, request, response), call(event.KindEmbedding, request, response),
		call(event.KindTool, request, response), call(event.KindRetrieval, request, response),
		step(observer.Spec{Name: "n", Input: text}, func(ctx context.Context) {
			observer.Current(ctx).Note(event.Chunk{Text: text})
			observer.Current(ctx).SetOutput(text)
		}),
		step(observer.Spec{Kind: event.KindLLM}, func(ctx context.Context) { observer.Current(ctx).SetRequest(&request) }),
	}
}

var capturing = []observer.Option{observer.WithDisableLLMPayload(false), observer.WithStateCapture(true)}

func redacting(t *testing.T, opts ...redact.Option) []observer.Option {
	policy, err := redact.New(opts...)
	must(t, err)
	return append([]observer.Option{observer.WithRedaction(policy)}, capturing...)
}

func TestContentLeavesOnlyWhenAskedForAndThroughThePolicy(t *testing.T) {
	for name, c := range map[string]struct {
		opts  []observer.Option
		shown bool
	}{
		"by default": {nil, false},
		"captured":   {capturing, true},
		"redacted":   {redacting(t, redact.WithPatterns(`CANARY-\d+`)), false},
	} {
		if _, out := everything(t, c.opts, contentOf("CANARY-42")...); strings.Contains(out, "CANARY") != c.shown {
			t.Errorf("%s: the canary shows %d times", name, strings.Count(out, "CANARY"))
		}
	}
}

func TestInlineMediaNeverLeaves(t *testing.T) {
	image := "data:image/png;base64," + strings.Repeat("iVBORw0K", 500)
	steps := append(contentOf("look at "+image), failing("f", errors.New(image)), child("external", func(ctx context.Context) {
		trace.SpanFromContext(ctx).SetAttributes(attribute.String("image", image))
	}))
	if _, out := everything(t, redacting(t, redact.WithMode(redact.Passthrough)), steps...); strings.Contains(out, "iVBOR") || !strings.Contains(out, "look at [inline image/png, 4000 bytes]") {
		t.Errorf("got %.2000s", out)
	}
}

func TestErrorsLoseTheirCredentials(t *testing.T) {
	err := errors.New(`Post "https://me:s3cret@api.test/v1?key=s3cret": refused; sent Bearer s3cret-0123456789`)
	record := func(ctx context.Context) {
		span := trace.SpanFromContext(ctx)
		span.RecordError(err)
		span.SetStatus(codes.Error, err.Error())
		span.SetAttributes(attribute.String("url.full", "https://api.test/v1?key=s3cret"))
	}
	for masked, kept := range map[bool]bool{false: true, true: false} {
		_, out := everything(t, []observer.Option{observer.WithMaskedErrors(masked)}, failing("f", err), node("n", record, child("external", record)))
		if strings.Contains(out, "s3cret") || strings.Contains(out, "refused") != kept {
			t.Errorf("masked %t: %s", masked, out)
		}
	}
}

func TestARuleForTheKeyTokenLeavesUsageAlone(t *testing.T) {
	rec, _ := everything(t, redacting(t, redact.WithKeys("token")), tokens("m", 61, 2),
		call(event.KindTool, event.Request{Arguments: `{"token":"s3cret","max_tokens":5}`}, event.Response{}))
	rec.AssertTree(`
		openarmature.invocation [ok] input_tokens=61
		  openarmature.llm.complete [ok] input_tokens=61
		  openarmature.tool.call [ok] arguments={"token":"[REDACTED]","max_tokens":5}
	`, fixtures.WithAttributes("*input_tokens", "*arguments"))
}

type hostile struct{}

func (hostile) MarshalJSON() ([]byte, error) { panic("broken") }
func (hostile) Error() string                { panic("broken") }

func TestStateThatJSONCannotHoldBecomesAPlaceholder(t *testing.T) {
	cycle := map[string]any{"kept": 1, "chan": make(chan int), "nan": math.NaN(), "email": redact.Mark("s3cret", redact.PII), "hostile": hostile{}}
	cycle["self"] = cycle
	rec, out := everything(t, capturing, step(observer.Spec{Name: "n", Input: cycle}), failing("f", hostile{}))
	var state map[string]any
	must(t, json.Unmarshal(fmt.Append(nil, fixtures.Attributes(rec.Span("n"))["otelgraph.state.input"]), &state))
	if placeholder, _ := state["hostile"].(string); strings.HasPrefix(placeholder, "[") {
		delete(state, "hostile")
	}
	if diff := cmp.Diff(map[string]any{"kept": 1.0, "chan": "[chan int]", "nan": "[NaN]", "email": "[REDACTED]", "self": "[cycle]"}, state); diff != "" {
		t.Error(diff)
	}
	if !strings.Contains(out, `"Sensitive":["input.email"]`) || !strings.Contains(out, "the error's methods panicked") {
		t.Errorf("got %s", out)
	}
}

func TestEveryExportedStringIsValidUTF8(t *testing.T) {
	const bad = "a\xffb"
	write := func(ctx context.Context) {
		span := trace.SpanFromContext(ctx)
		span.SetName(bad)
		span.SetAttributes(attribute.String(bad, bad), attribute.StringSlice("list", []string{bad}))
		span.AddEvent(bad, trace.WithAttributes(attribute.String(bad, bad)))
		span.SetStatus(codes.Error, bad)
		must(t, observer.SetMetadata(ctx, attribute.String(bad, bad)))
	}
	steps := append(append(contentOf(bad), contentOf(strings.Repeat("日本語😀", 100))...),
		subgraph(bad, failing(bad, event.Categorize(errors.New(bad), bad))), node("n", write, child(bad, write)),
		call(event.KindLLM, event.Request{Model: bad, Provider: bad}, event.Response{ID: bad, Model: bad, FinishReason: bad}),
		func(ctx context.Context) {
			failing("pause", observer.Suspend(ctx, event.Suspension{SignalID: bad}))(ctx)
		})
	for limit := 256; limit < 260; limit++ {
		rec := fixtures.NewRecorder(t, append([]observer.Option{observer.WithPayloadLimit(limit)}, capturing...)...)
		invoke(t.Context(), rec.Observer(), steps...)
		for _, s := range rec.Spans() {
			if all := fmt.Sprint(s.Name(), s.Status(), s.Events(), fixtures.Attributes(s)); !utf8.ValidString(all) {
				t.Errorf("invalid UTF-8 in %q", all)
			}
		}
	}
}

func TestTheCallerMayChangeItsMessagesAtOnce(t *testing.T) {
	request := event.Request{Messages: []event.Message{event.TextMessage(event.RoleUser, "sent")}}
	rec := fixtures.NewRecorder(t, capturing...)
	invoke(t.Context(), rec.Observer(), call(event.KindLLM, request, event.Response{}))
	request.Messages[0].Parts[0].Text = "changed"
	rec.AssertTree(`
		openarmature.invocation [ok]
		  openarmature.llm.complete [ok] messages=[{"content":"sent","role":"user"}]`, fixtures.WithAttributes("*messages"))
}

type unparsable struct{ completion string }

func (e unparsable) Error() string         { return fmt.Sprintf("cannot parse %s, or %[1]q", e.completion) }
func (e unparsable) QuotedContent() string { return e.completion }

func TestContentThatAnErrorQuotesFollowsThePayloadFlag(t *testing.T) {
	fail := failing("f", fmt.Errorf("planning: %w", errors.Join(unparsable{"CANARY\n1"}, errBoom, unparsable{"CANARY 2"})))
	_, off := everything(t, nil, fail)
	_, on := everything(t, capturing, fail)
	if strings.Contains(off, "CANARY") || !strings.Contains(off, "planning: cannot parse [content]") || !strings.Contains(on, "CANARY") {
		t.Errorf("with payloads off: %s\nand on: %s", off, on)
	}
}

func TestAQuoteStaysOutOfRecordedErrorsAndOfUnitsAboveThatLostTheMark(t *testing.T) {
	marked := unparsable{"CANARY"}
	rec, out := everything(t, nil, func(ctx context.Context) {
		ctx, outer := observer.Start(ctx, observer.Spec{Name: "outer"})
		trace.SpanFromContext(ctx).RecordError(marked)
		failing("inner", marked)(ctx)
		outer.End(errors.New("flattened: " + marked.Error()))
	})
	if events := fmt.Sprint(rec.Span("outer").Events()); strings.Contains(out, "CANARY") || strings.Count(events, "cannot parse [content]") != 2 {
		t.Errorf("the outer node has the events %s, and the output is %s", events, out)
	}
}

func TestQuotesReachTheUnitsAboveByEveryRoad(t *testing.T) {
	quoting := func(ctx context.Context, spec observer.Spec, n int) (text string) {
		for i := range n {
			err := unparsable{fmt.Sprint("CANARY ", i, ".")}
			_, scope := observer.Start(ctx, spec)
			scope.End(err)
			text += err.Error()
		}
		return text
	}
	for name, c := range map[string]struct {
		spec      observer.Spec
		n, open   int
		wantError string
	}{
		"from a run inside": {observer.Spec{Kind: event.KindInvocation}, 1, 0, `cannot parse [content], or "[content]"`},
		"from a shed unit":  {observer.Spec{}, 1, 2, `cannot parse [content], or "[content]"`},
		"from too many":     {observer.Spec{}, 100, 0, "[content]"},
	} {
		rec, out := everything(t, []observer.Option{observer.WithLimits(observer.Limits{OpenUnits: c.open})}, func(ctx context.Context) {
			ctx, outer := observer.Start(ctx, observer.Spec{Name: "outer"})
			outer.End(errors.New(quoting(ctx, c.spec, c.n)))
		})
		exception := attribute.NewSet(rec.Span("outer").Events()[0].Attributes...)
		if got, _ := exception.Value("exception.message"); got.AsString() != c.wantError || strings.Contains(out, "CANARY") || (len(rec.Errors()) > 0) != (c.open > 0) {
			t.Errorf("%s: the error is %q", name, got.AsString())
		}
	}
}
