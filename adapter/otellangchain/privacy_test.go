package otellangchain_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/outputparser"
	"github.com/tmc/langchaingo/prompts"
	"github.com/tmc/langchaingo/tools"
	"github.com/tmc/langchaingo/vectorstores"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/observer"
)

// exported runs work in a node, and returns every byte of its trace file.
func exported(t *testing.T, work func(context.Context) error, opts ...observer.Option) string {
	path := filepath.Join(t.TempDir(), "trace.jsonl")
	rec := fixtures.NewRecorder(t, append(opts, observer.WithFile(path))...)
	_ = inNode(t.Context(), rec, work)
	must(t, rec.Observer().Drain(t.Context()))
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

func sending(llm llms.Model, messages ...llms.MessageContent) func(context.Context) error {
	return func(ctx context.Context) error {
		_, err := llm.GenerateContent(ctx, messages)
		return err
	}
}

const canary = "CANARY"

// withCanaries returns an agent's run that has the canary in all of its content.
func withCanaries(t *testing.T, l layers) func(context.Context) error {
	llm := l.openAI(t, scripted(t, func(r fakellm.Request) fakellm.Reply {
		reply := fakellm.Reply{Text: canary, Reasoning: canary}
		if r.Last().Role != "tool" {
			reply.ToolCalls = []fakellm.ToolCall{{ID: "1", Name: "search", Arguments: `{"__arg1":"` + canary + `"}`}}
		}
		return reply
	}))
	embedder, retriever := l.embedder(t, replying(t)), vectorstores.ToRetriever(funcStore{search: twoDocuments}, 3)
	retriever.CallbacksHandler = l.handler()
	search := funcTool{"search", func(ctx context.Context, query string) (string, error) {
		_, err := embedder.EmbedQuery(ctx, query)
		must(t, err)
		_, _ = retriever.GetRelevantDocuments(ctx, query)
		_, err = otellangchain.Retriever("handbook", retriever).GetRelevantDocuments(ctx, query)
		return canary, err
	}}
	agent := l.agent(functionsExecutor(llm, []tools.Tool{search}, agents.WithCallbacksHandler(l.handler())))
	return func(ctx context.Context) error {
		_, err := chains.Run(ctx, agent, canary, chains.WithStreamingFunc(func(context.Context, []byte) error { return nil }))
		must(t, err)
		return nil
	}
}

func (l layers) agent(e *agents.Executor) chains.Chain {
	if l&wrapper == 0 {
		return e
	}
	return otellangchain.Executor("helper", e)
}

func assertCanaryNeedsPayloads(t *testing.T, work func(context.Context) error, opts ...observer.Option) {
	t.Helper()
	if file := exported(t, work, opts...); strings.Contains(file, canary) {
		t.Errorf("content was exported by default:\n%s", file)
	}
	if !strings.Contains(exported(t, work, append(opts, withPayloads)...), canary) {
		t.Error("no content was exported with payloads on")
	}
}

func TestContentIsNotExportedByDefault(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		each(t, []layers{wrapper, handler, allLayers}, func(t *testing.T, l layers) {
			assertCanaryNeedsPayloads(t, withCanaries(t, l), convention)
		})
	})
}

func TestACompletionQuotedInAnErrorOrTakenForANameIsContent(t *testing.T) {
	prose := func(t *testing.T, l layers, completion string) *agents.Executor {
		llm := l.openAI(t, replying(t, fakellm.Reply{Text: completion}))
		return agents.NewExecutor(agents.NewOneShotAgent(llm, nil), agents.WithCallbacksHandler(l.handler()), agents.WithMaxIterations(1))
	}
	parsing := echoChain(wrapper.openAI(t, replying(t, fakellm.Reply{Text: canary})), nil)
	parsing.OutputParser = outputparser.NewBooleanParser()
	for name, chain := range map[string]chains.Chain{
		"agent":           wrapper.agent(prose(t, wrapper, "I think "+canary)),
		"name":            wrapper.agent(prose(t, wrapper, "Action: "+canary+"\nAction Input: 1")),
		"name, callbacks": prose(t, handler, "Action: ask the "+canary+" what it thinks\nAction Input: 1"),
		"parser":          otellangchain.Chain("parse", parsing),
		"math":            otellangchain.Chain("math", chains.NewLLMMathChain(parsing.LLM)),
	} {
		t.Run(name, func(t *testing.T) {
			assertCanaryNeedsPayloads(t, func(ctx context.Context) error {
				_, err := chains.Run(ctx, chain, "Hello")
				return err
			})
		})
	}
	t.Run("agent, callbacks", func(t *testing.T) {
		// A handler cannot mark the error that the node goes on to return.
		assertCanaryNeedsPayloads(t, func(ctx context.Context) error {
			_, _ = chains.Run(ctx, prose(t, handler, "I think "+canary), "Hello")
			return nil
		})
	})
}

func TestContentThatAClientOrAToolQuotesInAnErrorIsContent(t *testing.T) {
	block := answering(t, http.StatusOK, `{"type":"message","content":[{"type":"novel_block","text":"`+canary+`"}]}`)
	// This is the DuckDuckGo tool's error when its request fails.
	search := otellangchain.Tool(funcTool{"search", func(_ context.Context, query string) (string, error) {
		link := "https://html.duckduckgo.com/html/?q=" + query
		return "", fmt.Errorf("get %s error: %w", link, &url.Error{Op: "Get", URL: link, Err: io.EOF})
	}})
	history := otellangchain.Tool(funcTool{"history", func(_ context.Context, text string) (string, error) {
		return llms.GetBufferString([]llms.ChatMessage{oddMessage{llms.HumanChatMessage{Content: text}}}, "", "")
	}})
	listing := chains.NewLLMChain(wrapper.anthropic(t, block), prompts.NewPromptTemplate("{{range .q}}{{end}}", []string{"q"}))
	calling := func(tool tools.Tool) func(context.Context) error {
		return func(ctx context.Context) error {
			_, err := tool.Call(ctx, canary)
			return err
		}
	}
	for name, work := range map[string]func(context.Context) error{
		"an Anthropic block of a new type": func(ctx context.Context) error { return generate(ctx, wrapper.anthropic(t, block), "Hello") },
		"a search's URL":                   calling(search),
		"a message of the wrong type":      calling(history),
		"a template's variable": func(ctx context.Context) error {
			_, err := chains.Run(ctx, otellangchain.Chain("list", listing), canary)
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			assertCanaryNeedsPayloads(t, work)
			if file := exported(t, work); !strings.Contains(file, "[content]") {
				t.Errorf("no error was recorded with its quote taken out:\n%s", file)
			}
		})
	}
}

// oddMessage claims a type that it does not have.
type oddMessage struct{ llms.HumanChatMessage }

func (oddMessage) GetType() llms.ChatMessageType { return llms.ChatMessageTypeGeneric }

func TestCredentialsInAnErrorAreNotExported(t *testing.T) {
	const message = "refused https://ann:hunter2secret@example.com/v1?key=querysecret1 with Bearer tokensecret123456"
	each(t, notHandlerAlone, func(t *testing.T, l layers) {
		llm := l.openAI(t, replying(t, fakellm.Reply{Status: 401, Error: message}))
		file := exported(t, func(ctx context.Context) error {
			_, err := chains.Run(ctx, echoChain(llm, l.handler()), "Hello")
			return err
		}, withPayloads)
		if strings.Contains(file, "secret") || !strings.Contains(file, "refused https://") {
			t.Errorf("want the message without its secrets in:\n%s", file)
		}
	})
}

func TestInlineMediaBecomesItsSize(t *testing.T) {
	image := append([]byte("\x89PNG\r\n\x1a\n"), bytes.Repeat([]byte{7}, 3<<20-8)...)
	encoded := base64.StdEncoding.EncodeToString(image)
	dataURL := "data:image/png;base64," + encoded
	human := func(part llms.ContentPart) llms.MessageContent {
		return llms.MessageContent{Role: llms.ChatMessageTypeHuman, Parts: []llms.ContentPart{llms.TextPart("Kept"), part}}
	}
	each(t, []layers{wrapper, handler, allLayers}, func(t *testing.T, l layers) {
		llm := l.openAI(t, replying(t))
		screenshot := otellangchain.Tool(funcTool{"screenshot", func(context.Context, string) (string, error) { return "Kept " + dataURL, nil }})
		for name, work := range map[string]func(context.Context) error{
			"bytes":    sending(llm, human(llms.BinaryPart("image/png", image))),
			"data URL": sending(llm, human(llms.ImageURLPart(dataURL))),
			"tool message": sending(llm, llms.MessageContent{
				Role: llms.ChatMessageTypeTool, Parts: []llms.ContentPart{llms.ToolCallResponse{ToolCallID: "1", Content: "Kept " + dataURL}},
			}),
			"tool result": func(ctx context.Context) error {
				_, err := screenshot.Call(ctx, "")
				return err
			},
		} {
			file := exported(t, work, withPayloads)
			if strings.Contains(file, encoded[100:140]) || !strings.Contains(file, fmt.Sprint(len(encoded))) || !strings.Contains(file, "Kept") {
				t.Errorf("%s: want the text and the size but not the image in:\n%.3000s", name, file)
			}
		}
	})
}

func TestEveryKindOfPartIsRecorded(t *testing.T) {
	loop := &llms.CachedContent{}
	loop.ContentPart = loop
	rec := fixtures.NewRecorder(t, withPayloads)
	must(t, inNode(t.Context(), rec, sending(returning(nil, nil),
		llms.MessageContent{Role: llms.ChatMessageTypeSystem, Parts: []llms.ContentPart{llms.WithCacheControl(&llms.TextContent{Text: "Be brief"}, nil)}},
		llms.MessageContent{Role: llms.ChatMessageTypeGeneric, Parts: []llms.ContentPart{
			nil, (*llms.TextContent)(nil), loop, llms.CachedContent{},
			&llms.ImageURLContent{URL: "https://example.com/a.png", Detail: "low"},
			&llms.CachedContent{ContentPart: llms.BinaryPart("image/png", []byte("abcd"))},
		}},
		llms.MessageContent{Role: llms.ChatMessageTypeAI, Parts: []llms.ContentPart{
			llms.ThinkingContent{Thinking: "Hm", Signature: "sig"}, llms.RedactedThinkingContent{Data: "cipher"}, llms.TextPart("Looking"),
			llms.ToolCall{ID: "1", FunctionCall: &llms.FunctionCall{Name: "search", Arguments: `{"q":1}`}}, &llms.ToolCall{ID: "2"},
		}},
		llms.MessageContent{Role: llms.ChatMessageTypeTool, Parts: []llms.ContentPart{
			llms.ToolCallResponse{ToolCallID: "1", Content: "one"}, &llms.ToolCallResponse{ToolCallID: "2", Content: "two"},
		}},
	)))
	assertJSON(t, rec.Span(llmSpan), "openarmature.llm.input.messages", `[
		{"role":"system","content":"Be brief"},
		{"role":"user","content":[
			{"type":"image","detail":"low","source":{"type":"url","url":"https://example.com/a.png"}},
			{"type":"image","media_type":"image/png","source":{"type":"inline_redacted","byte_count":8}}]},
		{"role":"assistant","content":[{"type":"thinking","text":"Hm"},{"type":"text","text":"Looking"}],
			"tool_calls":[{"id":"1","name":"search","arguments":{"q":1}},{"id":"2","name":"","arguments":""}]},
		{"role":"tool","tool_call_id":"1","content":"one"},
		{"role":"tool","tool_call_id":"2","content":"two"}]`)
}

func TestTheSpanShowsWhatWasSentThoughTheCallerChangesIt(t *testing.T) {
	each(t, everyMix, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads)
		llm := l.openAI(t, replying(t, fakellm.Reply{Text: "Hi", ToolCalls: twoToolCalls[:1]}))
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			messages, stop := []llms.MessageContent{llms.TextParts(llms.ChatMessageTypeHuman, "Hello")}, []string{"END"}
			resp, err := llm.GenerateContent(ctx, messages, llms.WithStopWords(stop))
			must(t, err)
			messages[0].Role, messages[0].Parts[0], stop[0] = llms.ChatMessageTypeAI, llms.TextPart("changed"), "changed"
			resp.Choices[0].Content, resp.Choices[0].ToolCalls[0].FunctionCall.Name = "changed", "changed"
			return nil
		}))
		want := attrs{
			"openarmature.llm.input.messages": `[{"content":"Hello","role":"user"}]`,
			"openarmature.llm.output.content": "Hi", "openarmature.llm.output.tool_calls.names": []string{"weather"},
		}
		if l != handler {
			want["gen_ai.request.stop_sequences"] = []string{"END"}
		}
		assertAttrs(t, rec.Span(llmSpan), want)
	})
}
