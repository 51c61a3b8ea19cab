package otellangchain_test

import (
	"context"
	"errors"
	"testing"

	"github.com/tmc/langchaingo/embeddings"
	"github.com/tmc/langchaingo/schema"
	"github.com/tmc/langchaingo/vectorstores"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

func twoDocuments(_ context.Context, query string) ([]schema.Document, error) {
	return []schema.Document{
		{PageContent: "About " + query, Score: 0.9, Metadata: map[string]any{"id": "a", "source": "a.md"}},
		{PageContent: "More", Metadata: map[string]any{"id": 2, "source": "b.md"}},
	}, nil
}

func (l layers) embedder(t *testing.T, url string, opts ...embeddings.Option) embeddings.Embedder {
	e, err := embeddings.NewEmbedder(l.bareOpenAI(t, url), opts...)
	must(t, err)
	return otellangchain.Embedder(e)
}

func TestARetrievalHoldsItsEmbeddingAndItsDocuments(t *testing.T) {
	each(t, wrapperMixes, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads)
		embedder := l.embedder(t, replying(t))
		retriever := vectorstores.ToRetriever(funcStore{search: func(ctx context.Context, query string) ([]schema.Document, error) {
			_, err := embedder.EmbedQuery(ctx, query)
			must(t, err)
			return twoDocuments(ctx, query)
		}}, 3)
		retriever.CallbacksHandler = l.handler()
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			docs, err := otellangchain.Retriever("handbook", retriever).GetRelevantDocuments(ctx, "refunds")
			if len(docs) != 2 {
				t.Errorf("the caller got %v", docs)
			}
			return err
		}))
		rec.AssertTree(`
			openarmature.invocation [ok]
			  ask [ok]
			    otelgraph.retrieval [ok] retrieval.name=handbook top_k=3 document_count=2 query=refunds
			      openarmature.embedding.complete [ok] system=openai request.model=embed-test input_count=1 dimensions=4
		`, fixtures.WithAttributes("*retrieval.name", "*top_k", "*document_count", "*query", "*system", "*request.model", "*input_count", "*dimensions"))
		assertJSON(t, rec.Span("otelgraph.retrieval"), "otelgraph.retrieval.documents",
			`[{"id":"a","score":0.9,"content":"About refunds"},{"id":"b.md","content":"More"}]`)
	})
}

func TestAFailedSearchHasNoCountAndAnEmptyOneHasZero(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	for _, want := range []error{errors.New("down"), nil} {
		store := funcStore{search: func(context.Context, string) ([]schema.Document, error) { return nil, want }}
		retriever := otellangchain.Retriever("handbook", vectorstores.ToRetriever(store, 3), otellangchain.WithObserver(rec.Observer()))
		if _, err := retriever.GetRelevantDocuments(t.Context(), "refunds"); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	rec.AssertTree(`
		otelgraph.retrieval [error: call_exception]
		otelgraph.retrieval [ok] document_count=0
	`, fixtures.WithAttributes("*document_count"))
}

func TestATransportGivesEachBatchOfEmbeddingsItsSpan(t *testing.T) {
	for l, want := range map[layers]string{
		wrapper: `
			    openarmature.embedding.complete [ok] input_count=3 dimensions=4`,
		wrapper | transport: `
			    openarmature.embedding.complete [ok] input_count=2 dimensions=4 gen_ai.usage.input_tokens=2
			    openarmature.embedding.complete [ok] input_count=1 dimensions=4 gen_ai.usage.input_tokens=1`,
	} {
		rec := fixtures.NewRecorder(t)
		embedder := l.embedder(t, replying(t), embeddings.WithBatchSize(2))
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			vectors, err := embedder.EmbedDocuments(ctx, []string{"a", "b", "c"})
			if len(vectors) != 3 {
				t.Errorf("the caller got %v", vectors)
			}
			return err
		}))
		rec.AssertTree(`
			openarmature.invocation [ok]
			  ask [ok]`+want, fixtures.WithAttributes("*input_count", "*dimensions", "*gen_ai.usage.input_tokens"))
	}
}

func TestAnEmbeddersErrorHasACategory(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	embedder := wrapper.embedder(t, replying(t, fakellm.Reply{Status: 429}))
	must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
		if _, err := embedder.EmbedDocuments(ctx, []string{"a"}); event.CategoryOf(err) != event.ProviderRateLimit {
			t.Errorf("got %v of category %q", err, event.CategoryOf(err))
		}
		return nil
	}))
	rec.AssertTree(`
		openarmature.invocation [ok]
		  ask [ok]
		    openarmature.embedding.complete [error: provider_rate_limit]`)
}
