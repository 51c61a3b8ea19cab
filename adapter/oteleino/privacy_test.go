package oteleino_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"sync"
	"testing"
	"unicode/utf8"

	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

const canary = "CANARY"

// sing puts the canary in every kind of content that Eino shows a handler.
func sing(r *rig) {
	m := newModel(r.t, func(req fakellm.Request) fakellm.Reply {
		if req.Last().Role == "tool" {
			return fakellm.Reply{Text: canary + "-answer", Reasoning: canary}
		}
		return fakellm.Reply{ToolCalls: []fakellm.ToolCall{{ID: "c1", Name: "look", Arguments: `{"request":"` + canary + `-arguments"}`}}}
	}, withTransport)
	agent := newReAct(r.t, m, toolbox(returns("look", canary+"-result")))
	must(readAll(must(agent.Stream(r.ctx, ask(canary+"-prompt")))))
	must(search(library{newEmbedder(r.t), canary + "-document"}).Invoke(r.ctx, canary+"-query"))
	for _, format := range []string{"asking: %w", "asking: %v"} {
		pause := do("pause", func(ctx context.Context) error { return fmt.Errorf(format, approval(ctx, canary+"-interrupt")) })
		if _, err := compile(line(nest("inner", line(pause)))).Invoke(r.ctx, canary+"-state"); err == nil {
			r.t.Error("the graph did not stop")
		}
	}
	r.settle()
}

func TestContentIsAbsentByDefaultUnderEveryConvention(t *testing.T) {
	for name, c := range conventions() {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, observer.WithConvention(c))
			sing(r)
			for line := range strings.Lines(r.exported()) {
				if strings.Contains(line, canary) {
					t.Errorf("content was exported: %s", line)
				}
			}
		})
	}
}

func TestContentIsRecordedOnRequestButAnInterruptsNever(t *testing.T) {
	r := newRig(t, payloads, observer.WithStateCapture(true))
	sing(r)
	text := r.exported()
	for _, kind := range []string{"prompt", "answer", "arguments", "result", "query", "document", "state", "interrupt"} {
		if got, want := strings.Contains(text, canary+"-"+kind), kind != "interrupt"; got != want {
			t.Errorf("the %s was exported: %t, want %t", kind, got, want)
		}
	}
}

// camera is a tool that returns a picture.
type camera struct {
	tool.BaseTool
	picture string
}

func (c camera) InvokableRun(context.Context, *schema.ToolArgument, ...tool.Option) (*schema.ToolResult, error) {
	image := &schema.ToolOutputImage{MessagePartCommon: schema.MessagePartCommon{Base64Data: &c.picture, MIMEType: "image/png"}}
	return &schema.ToolResult{Parts: []schema.ToolOutputPart{
		{Type: schema.ToolPartTypeText, Text: "a cat"}, {Type: schema.ToolPartTypeImage, Image: image},
	}}, nil
}

func TestInlineImagesBecomePlaceholders(t *testing.T) {
	r := newRig(t, payloads, observer.WithStateCapture(true))
	picture := strings.Repeat("iVBORw0KGgo1", 10_000)
	image := func(c schema.MessagePartCommon) schema.MessageInputPart {
		return schema.MessageInputPart{Type: schema.ChatMessagePartTypeImageURL, Image: &schema.MessageInputImage{MessagePartCommon: c}}
	}
	question := &schema.Message{Role: schema.User, UserInputMultiContent: []schema.MessageInputPart{
		{Type: schema.ChatMessagePartTypeText, Text: "what is this?"},
		image(schema.MessagePartCommon{Base64Data: &picture, MIMEType: "image/png"}),
		image(schema.MessagePartCommon{URL: new("data:image/png;base64," + picture)}),
	}}
	chain := compose.NewChain[messages, messages]().
		AppendChatModel(newModel(t, asksFor("camera"))).
		AppendToolsNode(must(compose.NewToolNode(r.ctx, new(toolbox(camera{returns("camera", ""), picture})))))
	must(must(chain.Compile(r.ctx)).Invoke(r.ctx, messages{question}))

	if strings.Contains(r.exported(), picture[:48]) {
		t.Error("the picture was exported")
	}
	if sent := r.attrs(llmSpan)["openarmature.llm.input.messages"].(string); strings.Count(sent, `"byte_count":120000`) != 2 || !strings.Contains(sent, "what is this?") {
		t.Errorf("the prompt lacks its text or the two sizes: %s", sent)
	}
	r.wantAttrs("openarmature.tool.call", map[string]any{"openarmature.tool.call.result": "a cat\n[inline image/png, 120000 bytes]"})
}

func TestEveryStringIsValidUTF8(t *testing.T) {
	r := newRig(t, payloads, observer.WithPayloadLimit(257))
	m := newModel(t, says(strings.Repeat("界🙂", 200)))
	err := r.run(do("bad\xff", func(ctx context.Context) error {
		must(m.Generate(ctx, ask("\xff"+strings.Repeat("界", 200))))
		return errors.New("worse\xff")
	}))
	if text := r.exported(); err == nil || !utf8.ValidString(text) || !strings.Contains(text, "worse") || !strings.Contains(text, "界🙂") {
		t.Errorf("exported %q", text)
	}
}

func TestALargeRequestEvictsNoAttribute(t *testing.T) {
	r := newRig(t, payloads)
	var metadata []attribute.KeyValue
	for i := range 150 {
		metadata = append(metadata, attribute.Int(fmt.Sprint("key", i), i))
	}
	var history messages
	for i := range 200 {
		history = append(history, schema.UserMessage(fmt.Sprint("turn", i)))
	}
	var tools []*schema.ToolInfo
	for i := range 50 {
		tools = append(tools, must(returns(fmt.Sprint("tool", i), "").Info(r.ctx)))
	}
	ctx := must(observer.ContextWithMetadata(r.ctx, metadata...))
	must(chat(newModel(t, says("hi"))).Invoke(ctx, history, compose.WithChatModelOption(model.WithTools(tools))))
	r.wantAttrs(llmSpan, map[string]any{"gen_ai.request.model": "gpt-test", "gen_ai.usage.input_tokens": int64(200), "openarmature.llm.finish_reason": "stop"})
	r.wantAttrs("answer", map[string]any{"openarmature.node.name": "answer", "openarmature.node.step": int64(0)})
	for _, s := range r.Spans() {
		if fixtures.Attributes(s)["openarmature.correlation_id"] == nil {
			t.Errorf("%s lost its correlation id", s.Name())
		}
	}
}

type awkward struct {
	Self    *awkward
	Channel chan int
	Ratio   float64
	Bomb    bomb
}

type bomb struct{}

func (bomb) MarshalJSON() ([]byte, error) { panic("no JSON") }

func TestStateThatCannotBeEncodedLeavesTheRunAlone(t *testing.T) {
	r := newRig(t, observer.WithStateCapture(true))
	state := &awkward{Channel: make(chan int), Ratio: math.NaN()}
	state.Self = state
	same := compose.InvokableLambda(func(_ context.Context, in *awkward) (*awkward, error) { return in, nil })
	if got := must(must(compose.NewChain[*awkward, *awkward]().AppendLambda(same).Compile(r.ctx)).Invoke(r.ctx, state)); got != state {
		t.Error("the state changed")
	}
	r.AssertTree("openarmature.invocation [ok]\n  node_0 [ok]")
	for _, key := range []string{"otelgraph.state.input", "otelgraph.state.output"} {
		if text, _ := r.attrs("node_0")[key].(string); !json.Valid([]byte(text)) {
			t.Errorf("%s is %q", key, text)
		}
	}
}

func TestMessagesChangedAfterTheCallAreRecordedAsSent(t *testing.T) {
	r, question := newRig(t, payloads), ask("as sent")
	answer := must(chat(newModel(t, says("as answered"))).Invoke(r.ctx, question))
	question[0].Content, answer.Content = "changed", "changed"
	r.wantAttrs(llmSpan, map[string]any{
		"openarmature.llm.input.messages": `[{"content":"as sent","role":"user"}]`, "openarmature.llm.output.content": "as answered",
	})
}

func TestCredentialsInErrorsAreRemoved(t *testing.T) {
	r := newRig(t)
	err := r.run(do("call", func(context.Context) error {
		return errors.New("GET https://ann:hunter2pass@api.example/v1?key=hunter2key with Bearer hunter2token1234567890 failed")
	}))
	if text := r.exported(); err == nil || strings.Contains(text, "hunter2") || !strings.Contains(text, "api.example") {
		t.Errorf("exported:\n%s", text)
	}
}

func TestARuleForTokenLeavesUsageAlone(t *testing.T) {
	r := newRig(t, payloads, observer.WithRedaction(must(redact.New(redact.WithKeys("token")))))
	call := fakellm.ToolCall{ID: "c1", Name: "login", Arguments: `{"token":"` + canary + `"}`}
	check(generate(r.ctx, newModel(t, fakellm.Sequence(fakellm.Reply{ToolCalls: []fakellm.ToolCall{call}, Usage: fakellm.Usage{Input: 5, Output: 7}}))))
	r.wantAttrs(llmSpan, map[string]any{
		"gen_ai.usage.input_tokens": int64(5), "gen_ai.usage.output_tokens": int64(7),
		"openarmature.llm.output.tool_calls": `[{"arguments":{"token":"[REDACTED]"},"id":"c1","name":"login"}]`,
	})
}

func TestConcurrentRunsAndParallelNodesLogTheirOwnIDs(t *testing.T) {
	r, output := newRig(t), new(bytes.Buffer)
	logger := slog.New(logbridge.Wrap(slog.NewJSONHandler(output, nil))).WithGroup("app")
	var meet, runs sync.WaitGroup
	meet.Add(4)
	logs := func(node string) func(context.Context) error {
		return func(ctx context.Context) error {
			meet.Done()
			meet.Wait()
			logger.InfoContext(ctx, node, "user", correlation.UserID(ctx))
			return nil
		}
	}
	g := side(map[string]func(context.Context) error{"left": logs("left"), "right": logs("right")})
	for _, user := range []string{"ann", "bob"} {
		runs.Go(func() { must(g.Invoke(correlation.WithUserID(correlation.WithID(r.ctx, "req-"+user), user), "in")) })
	}
	runs.Wait()

	spans := map[string]string{}
	for _, s := range r.Spans() {
		attrs := fixtures.Attributes(s)
		spans[s.SpanContext().SpanID().String()] = fmt.Sprint(s.Name(), " ", attrs["user.id"], " ", attrs["openarmature.correlation_id"])
	}
	if n := strings.Count(output.String(), "\n"); n != 4 {
		t.Fatalf("%d records, want 4", n)
	}
	for line := range bytes.Lines(output.Bytes()) {
		var record struct {
			Msg         string
			SpanID      string `json:"span_id"`
			Correlation string `json:"openarmature.correlation_id"`
			App         struct{ User string }
		}
		check(json.Unmarshal(line, &record))
		if want := "req-" + record.App.User; record.Correlation != want || spans[record.SpanID] != record.Msg+" "+record.App.User+" "+want {
			t.Errorf("the record %s points at the span %q", line, spans[record.SpanID])
		}
	}
}

func TestAnUnfitCorrelationIDIsReplacedAndReported(t *testing.T) {
	for _, id := range []string{"", strings.Repeat("x", 1<<20), "two\nlines"} {
		r := newRig(t)
		r.ctx = correlation.WithID(r.ctx, id)
		check(r.run(pass("a")))
		if got, _ := r.attrs("a")["openarmature.correlation_id"].(string); len(got) != 36 {
			t.Errorf("the correlation id is %.40q, not a UUID", got)
		}
		if errs := r.Errors(); len(errs) != 1 {
			t.Errorf("reported %v, want one cause", errs)
		}
	}
}
