package otellangchain

import (
	"cmp"
	"context"
	"reflect"
	"strconv"

	"github.com/tmc/langchaingo/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// Retriever makes each search of r a retrieval with the given name, such as
// that of the index. A document's id is its metadata's "id" or else "source".
func Retriever(name string, r schema.Retriever, opts ...Option) schema.Retriever {
	if r == nil {
		return nil
	}
	wrapped := &retriever{name: name, inner: r, cfg: newConfig(opts)}
	if v := reflect.ValueOf(r); packageOf(v) == "vectorstores" {
		wrapped.topK = countOf(field(v, "numDocs"))
	}
	return wrapped
}

type retriever struct {
	name  string
	inner schema.Retriever
	topK  event.Optional[int64]
	cfg   config
}

func (r *retriever) GetRelevantDocuments(ctx context.Context, query string) ([]schema.Document, error) {
	capture, opts := r.cfg.prepare(ctx, innermostChain(ctx))
	ctx, call := llmspan.StartRetrieval(ctx, r.name, event.Request{Query: query, TopK: r.topK}, opts...)
	defer call.EndOnPanic()
	docs, err := r.inner.GetRelevantDocuments(ctx, query)
	var found event.Response
	if err == nil {
		found = retrieved(docs, capture.Payloads)
	}
	call.End(found, err)
	return docs, err
}

func retrieved(docs []schema.Document, payloads bool) event.Response {
	resp := event.Response{DocumentCount: event.Some(int64(len(docs)))}
	if !payloads {
		return resp
	}
	for _, doc := range docs {
		id, _ := doc.Metadata["id"].(string)
		source, _ := doc.Metadata["source"].(string)
		// Convert through decimal, because float64(float32(0.9)) is 0.8999999761581421.
		score, _ := strconv.ParseFloat(strconv.FormatFloat(float64(doc.Score), 'g', -1, 32), 64)
		resp.Documents = append(resp.Documents, event.Document{ID: cmp.Or(id, source), Score: nonZero(score), Content: doc.PageContent})
	}
	return resp
}
