package otellangchain

import (
	"cmp"
	"context"
	"reflect"

	"github.com/tmc/langchaingo/embeddings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// Embedder makes each call of e an embedding call. langchaingo drops an
// embedding's usage; llmspan.Transport in the client adds it, and gives each
// batch a span of its own.
func Embedder(e embeddings.Embedder, opts ...Option) embeddings.Embedder {
	if e == nil {
		return nil
	}
	return &embedder{inner: e, client: embeddingClient(reflect.ValueOf(e)), cfg: newConfig(opts)}
}

type embedder struct {
	inner  embeddings.Embedder
	client client
	cfg    config
}

// batchesName names the node that holds the batches of a call outside any invocation.
const batchesName = "embed_documents"

func (e *embedder) EmbedDocuments(ctx context.Context, texts []string) ([][]float32, error) {
	batching, _ := e.inner.(*embeddings.EmbedderImpl)
	if batching == nil || len(texts) <= batching.BatchSize || observer.Current(innermostChain(ctx).parentContext(ctx)) != nil {
		return e.embedDocuments(ctx, texts)
	}
	// A transport makes the batches siblings. With no parent, each would start a trace.
	ctx, scope := e.cfg.observer.Start(ctx, observer.Spec{Kind: event.KindNode, Name: batchesName})
	defer scope.EndOnPanic()
	vectors, err := e.embedDocuments(ctx, texts)
	scope.End(err)
	return vectors, err
}

func (e *embedder) embedDocuments(ctx context.Context, texts []string) ([][]float32, error) {
	ctx, call := e.start(ctx, texts)
	defer call.EndOnPanic()
	vectors, err := e.inner.EmbedDocuments(ctx, texts)
	var first []float32
	if len(vectors) > 0 {
		first = vectors[0]
	}
	return vectors, endEmbedding(ctx, call, first, err)
}

func (e *embedder) EmbedQuery(ctx context.Context, text string) ([]float32, error) {
	ctx, call := e.start(ctx, []string{text})
	defer call.EndOnPanic()
	vector, err := e.inner.EmbedQuery(ctx, text)
	return vector, endEmbedding(ctx, call, vector, err)
}

func (e *embedder) start(ctx context.Context, texts []string) (context.Context, *llmspan.Call) {
	_, opts := e.cfg.prepare(ctx, innermostChain(ctx))
	req := event.Request{Provider: e.client.provider, Model: cmp.Or(e.cfg.model, e.client.model), Inputs: texts}
	return llmspan.StartEmbedding(ctx, req, opts...)
}

// endEmbedding ends the call, and returns the error for its caller.
func endEmbedding(ctx context.Context, call *llmspan.Call, vector []float32, err error) error {
	failure := explain(ctx, err, call.Category())
	call.End(event.Response{Dimensions: len(vector)}, failure.recorded)
	return failure.returned
}
