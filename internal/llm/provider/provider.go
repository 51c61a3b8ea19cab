// Package provider translates the words that model providers use for the end
// of an answer and for errors. The HTTP transport and the framework adapters
// share it, so a call reads the same whichever of them saw it.
package provider

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/otelgraph/otelgraph/event"
)

// FinishReason returns the event.Finish constant that has the meaning of a
// provider's word, or else the word.
func FinishReason(word string) string {
	switch strings.ToLower(word) {
	case "stop", "end_turn", "stop_sequence", "complete", "completed", "eos", "finish", "stop_criteria_met":
		return event.FinishStop
	case "length", "max_tokens", "max_output_tokens", "model_length", "model_context_window_exceeded":
		return event.FinishLength
	case "tool_calls", "tool_call", "tool_use", "function_call":
		return event.FinishToolCalls
	case "content_filter", "content_filtered", "guardrail_intervened", "refusal",
		"safety", "image_safety", "recitation", "blocklist", "prohibited_content", "spii",
		"blocked", "image_prohibited_content", "image_recitation", "model_armor", "error_toxic":
		return event.FinishContentFilter
	case "error", "failed", "malformed_function_call", "malformed_response", "unexpected_tool_call":
		return event.FinishError
	}
	return word
}

// MediaKind returns the kind of part that holds media of a MIME type.
func MediaKind(mediaType string) event.PartKind {
	switch family, _, _ := strings.Cut(strings.ToLower(mediaType), "/"); family {
	case "image":
		return event.PartImage
	case "audio":
		return event.PartAudio
	case "video":
		return event.PartVideo
	}
	return event.PartFile
}

// Category classifies a provider's error by its HTTP status and by detail,
// which holds whatever is known of its type, code and message. An error inside
// a successful response has a status below 400 and is judged by detail alone.
func Category(status int, detail string) event.Category {
	d := description(strings.ToLower(detail))
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden, status == http.StatusPaymentRequired:
		return event.ProviderAuthentication
	case status == http.StatusTooManyRequests:
		return event.ProviderRateLimit
	case d.has("model") && d.has("not loaded", "not_loaded", "no models loaded", "loading model", "currently loading"):
		return event.ProviderModelNotLoaded
	case status >= http.StatusInternalServerError, status == http.StatusRequestTimeout:
		return event.ProviderUnavailable
	case status == http.StatusNotFound && d.has("model", "deployment"):
		return event.ProviderInvalidModel
	case status >= http.StatusBadRequest:
		return d.refusal()
	}
	return d.midStream()
}

// description is an error's detail in lower case.
type description string

func (d description) has(phrases ...string) bool {
	for _, phrase := range phrases {
		if strings.Contains(string(d), phrase) {
			return true
		}
	}
	return false
}

var unknownModel = regexp.MustCompile(`\bmodel \S+ (?:is not supported(?:\.|$)|does not exist|not found)`)

// refusal classifies a request that the provider would not take.
func (d description) refusal() event.Category {
	switch {
	case d.has("api key not valid", "api_key_invalid", "invalid_api_key", "incorrect api key"): // Gemini and xAI answer these with 400.
		return event.ProviderAuthentication
	case d.has("model_not_found", "invalid model", "unknown model", "not a valid model", "model identifier is invalid"),
		unknownModel.MatchString(string(d)):
		return event.ProviderInvalidModel
	case d.has("image", "audio", "vision", "multimodal") && d.has("not support", "unsupported", "only supported"):
		return event.ProviderUnsupportedContentBlock
	}
	return event.ProviderInvalidRequest
}

// midStream classifies an error that has no status of its own. The provider
// had accepted the request, so the fault is its own unless it says otherwise.
func (d description) midStream() event.Category {
	switch {
	case d.has("rate_limit", "rate limit", "resource_exhausted", "insufficient_quota", "throttlingexception"):
		return event.ProviderRateLimit
	case d.has("authentication", "permission", "unauthenticated", "billing_error"):
		return event.ProviderAuthentication
	case d.has("invalid_", "context_length", "model_not_found", "request_too_large", "validationexception",
		"content_filter", "content_policy"):
		return d.refusal()
	}
	return event.ProviderUnavailable
}
