package provider_test

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"testing"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

func TestFinishReason(t *testing.T) {
	for word, want := range map[string]string{
		"end_turn": "stop", "STOP": "stop", "MAX_TOKENS": "length", "tool_use": "tool_calls", "refusal": "content_filter",
		"MALFORMED_FUNCTION_CALL": "error", "pause_turn": "pause_turn", "": "",
	} {
		if got := provider.FinishReason(word); got != want {
			t.Errorf("%q: got %q, want %q", word, got, want)
		}
	}
}

func TestMediaKind(t *testing.T) {
	for mediaType, want := range map[string]event.PartKind{
		"image/png": event.PartImage, "audio/wav": event.PartAudio, "video/mp4": event.PartVideo, "application/pdf": event.PartFile, "": event.PartFile,
	} {
		if got := provider.MediaKind(mediaType); got != want {
			t.Errorf("%q: got %s, want %s", mediaType, got, want)
		}
	}
}

func TestClientErrorsGetACategory(t *testing.T) {
	for text, want := range map[string]event.Category{
		"API returned unexpected status code: 429: slow down":            event.ProviderRateLimit,
		"error, status code: 400, message: image input is not supported": event.ProviderUnsupportedContentBlock,
		"OpenAI API error: 401 Unauthorized":                             event.ProviderAuthentication,
		`POST "http://h:443/v1/messages": 529  {"type":"error"}`:         event.ProviderUnavailable,
		"Error 404, Message: models/x is not found":                      event.ProviderInvalidModel,
		"googleapi: Error 400: bad":                                      event.ProviderInvalidRequest,
		"503 Service Unavailable: model not loaded":                      event.ProviderModelNotLoaded,
		"https response error StatusCode: 403, RequestID: 1":             event.ProviderAuthentication,
		"the prompt has 500 tokens":                                      "",
		"error 4290":                                                     "",
	} {
		err := errors.New(text)
		got := provider.Categorize(err, "")
		if event.CategoryOf(got) != want || !errors.Is(got, err) || got.Error() != text {
			t.Errorf("%s: got %q, want %q", text, event.CategoryOf(got), want)
		}
	}
}

func TestWhatIsKnownComesBeforeWhatIsGuessed(t *testing.T) {
	limited := errors.New("status code: 429")
	for i, tt := range []struct {
		err        error
		seen, want event.Category
	}{
		{nil, "seen", ""},
		{limited, "seen", "seen"},
		{event.Categorize(limited, "own"), "seen", "own"},
		{&url.Error{Err: context.Canceled}, "seen", ""},
		{fmt.Errorf("asking: %w", context.DeadlineExceeded), "", event.ProviderUnavailable},
		{&url.Error{Err: errors.New("refused")}, "", event.ProviderUnavailable},
	} {
		if got := event.CategoryOf(provider.Categorize(tt.err, tt.seen)); got != tt.want {
			t.Errorf("case %d: got %q, want %q", i, got, tt.want)
		}
	}
}

func TestErrorWhoseMethodsPanicIsLeftAsItIs(t *testing.T) {
	var broken error = (*url.Error)(nil)
	if provider.Categorize(broken, "") != broken { //nolint:errorlint // Unwrapping it would panic.
		t.Error("the error was replaced")
	}
}
