package sdktest

import (
	"errors"
	"net/http"
	"testing"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

func clientOf(t *testing.T, script fakellm.Script) *openai.Client {
	t.Helper()
	server := fakellm.Start(script)
	t.Cleanup(server.Close)
	client := openai.NewClient(option.WithBaseURL(server.URL), option.WithAPIKey("key"), option.WithMaxRetries(0))
	return &client
}

var hello = openai.ChatCompletionNewParams{
	Model:    "m",
	Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage("hello there")},
}

func TestOfficialClientReadsACompletion(t *testing.T) {
	client := clientOf(t, func(r fakellm.Request) fakellm.Reply { return fakellm.Reply{Text: r.Last().Text + " you"} })
	got, err := client.Chat.Completions.New(t.Context(), hello)
	if err != nil {
		t.Fatal(err)
	}
	if got.Choices[0].Message.Content != "hello there you" || got.Usage.TotalTokens != 5 || got.Model != "m" {
		t.Errorf("got %s", got.RawJSON())
	}
}

func TestOfficialClientReadsAStream(t *testing.T) {
	client := clientOf(t, fakellm.Sequence(fakellm.Reply{
		Text:      "one two",
		ToolCalls: []fakellm.ToolCall{{ID: "a", Name: "f", Arguments: `{"x":1}`}, {ID: "b", Name: "g", Arguments: `{"y":"é"}`}},
	}))
	stream := client.Chat.Completions.NewStreaming(t.Context(), hello)
	var sum openai.ChatCompletionAccumulator
	for stream.Next() {
		sum.AddChunk(stream.Current())
	}
	if err := stream.Err(); err != nil {
		t.Fatal(err)
	}
	got := sum.Choices[0].Message
	if got.Content != "one two" || len(got.ToolCalls) != 2 || got.ToolCalls[1].Function.Arguments != `{"y":"é"}` {
		t.Errorf("got %+v", got)
	}
}

func TestSequenceFailsThenEmbeds(t *testing.T) {
	client := clientOf(t, fakellm.Sequence(fakellm.Reply{Status: http.StatusTooManyRequests}, fakellm.Reply{}))
	params := openai.EmbeddingNewParams{Model: "e", Input: openai.EmbeddingNewParamsInputUnion{OfArrayOfStrings: []string{"a", "b"}}}
	_, err := client.Embeddings.New(t.Context(), params)
	if apiErr, ok := errors.AsType[*openai.Error](err); !ok || apiErr.StatusCode != http.StatusTooManyRequests {
		t.Fatalf("first call: %v, want a 429", err)
	}
	got, err := client.Embeddings.New(t.Context(), params)
	if err != nil {
		t.Fatal(err)
	}
	if len(got.Data) != 2 || len(got.Data[0].Embedding) != 4 {
		t.Errorf("got %s", got.RawJSON())
	}
}
