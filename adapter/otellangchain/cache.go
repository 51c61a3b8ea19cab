package otellangchain

import (
	"context"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/cache"

	"github.com/otelgraph/otelgraph/event"
)

// cacheProbe finds out whether a cache.Cacher answered one call. A Cacher does not say, and
// a cached response repeats the usage of the call that filled the cache.
type cacheProbe struct {
	// hit is set when the call reaches a Cacher, and cleared when it goes on to a model.
	hit atomic.Bool
}

// attach returns the model and the options to make the call with. The request stays the same.
func (p *cacheProbe) attach(llm llms.Model, options []llms.CallOption) (llms.Model, []llms.CallOption) {
	if inner, backend := partsOfCache(llm); inner != nil && backend != nil {
		p.hit.Store(true)
		return cache.New(missRecorder{inner, p}, backend), options
	}
	return llm, append(slices.Clip(options), p.noteReader)
}

// noteReader is a call option that sets nothing. It is for a Cacher that a decorator hides:
// the Cacher applies the options to make its key, and on a miss its model applies them again.
func (p *cacheProbe) noteReader(*llms.CallOptions) {
	p.hit.Store(isCalledFrom("llms/cache"))
}

// missRecorder stands between a Cacher and its model.
type missRecorder struct {
	llms.Model
	probe *cacheProbe
}

func (m missRecorder) GenerateContent(
	ctx context.Context, messages []llms.MessageContent, options ...llms.CallOption,
) (*llms.ContentResponse, error) {
	m.probe.hit.Store(false)
	llm, options := m.probe.attach(m.Model, options) // The model may be another cache.
	return llm.GenerateContent(ctx, messages, options...)
}

// partsOfCache returns the private fields of a Cacher. They are nil for any other model.
func partsOfCache(llm llms.Model) (inner llms.Model, backend cache.Backend) {
	if _, ok := llm.(*cache.Cacher); !ok {
		return nil, nil
	}
	v := reflect.ValueOf(llm)
	return privateField[llms.Model](v, "llm"), privateField[cache.Backend](v, "cache")
}

// privateField returns the named field of the struct that v points to, or the zero value
// if there is no such field of type T.
func privateField[T any](v reflect.Value, name string) (value T) {
	if f := field(v, name); f.CanAddr() && f.Type() == reflect.TypeFor[T]() {
		return *(*T)(f.Addr().UnsafePointer())
	}
	return value
}

// makeFree changes a response to that of a call that reached no provider.
func makeFree(resp *event.Response) {
	resp.Usage = event.Usage{Input: event.Some[int64](0), Output: event.Some[int64](0)}
	resp.Charge = event.Some(0.0)
}

// isCalledFrom reports whether the given package of langchaingo called the caller.
func isCalledFrom(pkg string) bool {
	var pcs [1]uintptr
	frame, _ := runtime.CallersFrames(pcs[:runtime.Callers(3, pcs[:])]).Next()
	return strings.HasPrefix(frame.Function, modulePrefix+pkg+".")
}
