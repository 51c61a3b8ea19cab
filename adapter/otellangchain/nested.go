package otellangchain

import (
	"context"
	"reflect"
	"slices"
	"sync"

	"github.com/tmc/langchaingo/llms"
)

// decoratedCall is a call of a wrapped model that is not a langchaingo client, and so may
// be a decorator with other wrapped models inside. An inner call with the same final
// message is this call, passed on, and shares its span. Any other, such as a guard model's,
// gets a span of its own.
type decoratedCall struct {
	messages []llms.MessageContent

	// mu guards separate, the responses of the inner calls that have their own spans.
	mu       sync.Mutex
	separate []*llms.ContentResponse
}

type decoratedCallKey struct{}

// separateFrom returns the decorated call in ctx if a call with these messages is a
// different call. Otherwise it returns nil.
func separateFrom(ctx context.Context, messages []llms.MessageContent) *decoratedCall {
	outer, _ := ctx.Value(decoratedCallKey{}).(*decoratedCall)
	if outer == nil || reflect.DeepEqual(lastOf(outer.messages), lastOf(messages)) {
		return nil
	}
	return outer
}

func lastOf(messages []llms.MessageContent) []llms.MessageContent {
	return messages[max(len(messages)-1, 0):]
}

func (d *decoratedCall) addSeparate(resp *llms.ContentResponse) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.separate = append(d.separate, resp)
}

// isCounted reports whether the usage in resp is already on an inner call's span. That is
// so when the decorator rewrote the prompt, and returned the inner response or a copy.
func (d *decoratedCall) isCounted(resp *llms.ContentResponse) bool {
	choice := firstChoice(resp)
	if choice == nil {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.ContainsFunc(d.separate, func(inner *llms.ContentResponse) bool {
		// Even a copy of a response shares the map that holds the usage.
		innerChoice := firstChoice(inner)
		return innerChoice != nil && choice.GenerationInfo != nil &&
			reflect.ValueOf(innerChoice.GenerationInfo).Pointer() == reflect.ValueOf(choice.GenerationInfo).Pointer()
	})
}
