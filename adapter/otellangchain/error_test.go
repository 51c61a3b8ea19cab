package otellangchain_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/anthropic"
	"github.com/tmc/langchaingo/llms/openai"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/middleware"
)

func TestProvidersErrorsGetACategoryAndKeepTheirText(t *testing.T) {
	tests := map[string]struct {
		open   func(layers, *testing.T, string) llms.Model
		status int
		body   string
		want   event.Category
	}{
		"openai 429":    {layers.openAI, 429, `{"error":{"message":"Slow down"}}`, event.ProviderRateLimit},
		"openai 401":    {layers.openAI, 401, `{"error":{"message":"Who?"}}`, event.ProviderAuthentication},
		"openai 502":    {layers.openAI, 502, `<html>Bad gateway</html>`, event.ProviderUnavailable},
		"anthropic 529": {layers.anthropic, 529, `{"type":"error","error":{"type":"overloaded_error","message":"Busy"}}`, event.ProviderUnavailable},
		"anthropic 400": {layers.anthropic, 400, `{"type":"error","error":{"type":"invalid_request_error","message":"No"}}`, event.ProviderInvalidRequest},
		"ollama 404":    {layers.ollama, 404, `{"error":"model 'llama-test' not found"}`, event.ProviderInvalidModel},
		"ollama 503":    {layers.ollama, 503, `{}`, event.ProviderUnavailable},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			url := answering(t, tt.status, tt.body)
			bare := generate(t.Context(), tt.open(0, t, url), "Hello")
			each(t, wrapperMixes, func(t *testing.T, l layers) {
				rec := fixtures.NewRecorder(t)
				observed := callAlone(t.Context(), t, rec, tt.open(l, t, url))
				rec.AssertTree(callThatEnds("[error: " + string(tt.want) + "]"))
				for _, err := range []error{observed, generate(t.Context(), tt.open(l, t, url), "Hello")} {
					if event.CategoryOf(err) != tt.want || err.Error() != bare.Error() {
						t.Errorf("got %q of category %q, want %q of %q", err, event.CategoryOf(err), bare, tt.want)
					}
				}
			})
		})
	}
}

func TestABrokenConnectionAndATimeoutAreUnavailable(t *testing.T) {
	broken := serving(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	slow := replying(t, fakellm.Reply{Delay: time.Hour})
	each(t, wrapperMixes, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t)
		_ = callAlone(t.Context(), t, rec, l.openAI(t, broken))
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_ = callAlone(ctx, t, rec, l.openAI(t, slow))
		rec.AssertTree(callThatEnds("[error: provider_unavailable]") + callThatEnds("[error: provider_unavailable]"))
	})
}

func TestACancelledRequestIsCancelledAtEveryLevel(t *testing.T) {
	each(t, wrapperMixes, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		err := ask(ctx, rec, l.openAI(t, scripted(t, func(fakellm.Request) fakellm.Reply {
			cancel()
			return fakellm.Reply{Delay: time.Hour}
		})))
		if !errors.Is(err, context.Canceled) || err.Error() != "request cancelled" {
			t.Errorf("the caller got %v", err)
		}
		rec.AssertTree(`
			openarmature.invocation [error: node_exception] [cancelled]
			  ask [error: node_exception] [cancelled]
			    openarmature.llm.complete [error: call_exception] [cancelled]`)
	})
}

func TestSentinelsComeBackAsTheyAre(t *testing.T) {
	empty := answering(t, http.StatusOK, `{"type":"message","content":[]}`)
	for _, tt := range []struct {
		llm      llms.Model
		want     error
		category event.Category
	}{
		{wrapper.anthropic(t, empty), anthropic.ErrEmptyResponse, event.ProviderInvalidResponse},
		{returning(nil, openai.ErrEmptyResponse), openai.ErrEmptyResponse, event.ProviderInvalidResponse},
		{returning(nil, context.DeadlineExceeded), context.DeadlineExceeded, event.ProviderUnavailable},
		{returning(nil, io.EOF), io.EOF, event.CallException},
	} {
		rec := fixtures.NewRecorder(t)
		if err := callAlone(t.Context(), t, rec, tt.llm); err != tt.want { //nolint:errorlint // Identity is the point.
			t.Errorf("got %#v, want %v itself", err, tt.want)
		}
		rec.AssertTree(callThatEnds("[error: " + string(tt.category) + "]"))
	}
}

// Most of these clients' SDKs are not dependencies, so their texts stand for them.
func TestEveryClientsWordsForAnEmptyAnswerAreAnInvalidResponse(t *testing.T) {
	for _, text := range []string{
		"no content in generation response", "no results", "no choices in response", "empty embeddings",
		"unexpected response from Mistral SDK, length of the Choices slice must be greater than or equal 1",
		"not all input got embedded", openai.ErrUnexpectedResponseLength.Error(),
	} {
		rec, sentinel := fixtures.NewRecorder(t), errors.New(text)
		if err := callAlone(t.Context(), t, rec, returning(nil, sentinel)); err != sentinel { //nolint:errorlint // Identity is the point.
			t.Errorf("got %#v, want %q itself", err, text)
		}
		rec.AssertTree(callThatEnds("[error: provider_invalid_response]"))
	}
}

func TestLangchaingosErrorCodesBecomeCategories(t *testing.T) {
	err := generate(t.Context(), returning(nil, llms.NewError(llms.ErrCodeRateLimit, "acme", "busy")), "Hello")
	if event.CategoryOf(err) != event.ProviderRateLimit || !llms.IsRateLimitError(err) {
		t.Errorf("got %v of category %q", err, event.CategoryOf(err))
	}
}

func TestAnErrorWhoseMethodsPanicIsPassedOn(t *testing.T) {
	var broken *llms.Error
	rec := fixtures.NewRecorder(t)
	if err := callAlone(t.Context(), t, rec, returning(nil, broken)); err != error(broken) { //nolint:errorlint // Identity is the point.
		t.Errorf("got a %T", err)
	}
	rec.AssertTree(callThatEnds("[error: call_exception]"))
}

func TestRetryTriesARateLimitAgainButNotABadKey(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	llm := wrapper.openAI(t, replying(t, fakellm.Reply{Status: 429}, fakellm.Reply{Status: 401}))
	node := middleware.Node("ask", func(ctx context.Context, prompt string) (int, error) { return 0, generate(ctx, llm, prompt) },
		middleware.WithRetry(middleware.Retry{Attempts: 5, Backoff: time.Microsecond}))
	_, _ = middleware.Graph(rec.Observer(), "test", node)(t.Context(), "Hello")
	rec.AssertTree(`
		openarmature.invocation [error: provider_authentication]
		  ask [error: provider_rate_limit]
		    openarmature.llm.complete [error: provider_rate_limit]
		  ask [error: provider_authentication]
		    openarmature.llm.complete [error: provider_authentication]
	`, fixtures.WithOrder())
}
