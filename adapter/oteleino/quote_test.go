package oteleino_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/components/prompt"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"
)

func TestErrorsThatEchoThePromptAreCut(t *testing.T) {
	const secret = "my diagnosis"
	// A FastAPI server refuses a request so.
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request := must(io.ReadAll(r.Body))
		w.WriteHeader(http.StatusUnprocessableEntity)
		_, _ = io.WriteString(w, `{"detail":[{"msg":"Field required","input":`+string(request)+`}]}`)
	}))
	defer server.Close()
	m := must(openai.NewChatModel(t.Context(), &openai.ChatModelConfig{BaseURL: server.URL, Model: "m"}))

	for text, format := range map[string]schema.FormatType{
		"{q}": schema.FString, "{q.name}": schema.FString, "{byID[x]}": schema.FString, "{{range .q}}{{end}}": schema.GoTemplate,
	} {
		r := newRig(t)
		chain := compose.NewChain[map[string]any, *schema.Message]().
			AppendChatTemplate(prompt.FromMessages(format, schema.UserMessage(text))).AppendChatModel(m)
		_, err := must(chain.Compile(context.Background())).Invoke(r.ctx, map[string]any{"q": secret, "byID": map[int]string{1: secret}})
		if err == nil || !strings.Contains(err.Error(), secret) {
			t.Fatalf("%s: the caller's error is %v", text, err)
		}
		if got := r.exported(); strings.Contains(got, secret) || !strings.Contains(got, "[content]") {
			t.Errorf("%s: the spans hold\n%s", text, got)
		}
	}
}
