package backend

import (
	"slices"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/payload"
)

// Datadog returns the profile for Datadog's LLM Observability. It takes traces with the
// headers dd-api-key and dd-otlp-source=llmobs. Scores are not sent to it.
func Datadog() Profile {
	// Datadog draws only the links within one trace, and takes any status that is set for an error.
	return Profile{Name: "datadog", Attrs: datadogAttrs, TracesOnly: true, DropsLinks: true, UnsetOK: true}
}

// datadogAttrs gives every span an attribute that Datadog knows. It leaves any other span
// out, and starts a new trace below it.
func datadogAttrs(kind event.Kind) []attr {
	rows := []attr{
		openInferenceKind(kind),
		convention.OptionalString("_dd.ml_obs.metadata", func(d *data) string { return jsonObject(metadataText(d)) }),
	}
	switch {
	case kind == event.KindRetrieval:
		// Its operation would make it a workflow, and hide the kind above.
		return slices.Concat(rows, genAIRows(kind, "gen_ai.operation.name"), []attr{
			convention.OptionalString("input.value", input),
			indexedDocuments("retrieval.documents."),
		})
	case kind.IsModelCall():
		return slices.Concat(rows, genAIRows(kind), tokenDetails, []attr{
			convention.OptionalString("gen_ai.input.messages", payload.InputsAsMessages),
			convention.OptionalFloat("gen_ai.cost.estimated_total", func(d *data) (usd event.Optional[float64]) {
				if c := d.Result.Cost; c != nil {
					usd = event.Some(c.Total)
				}
				return usd
			}),
		})
	case kind == event.KindTool:
		return slices.Concat(rows, genAIRows(kind))
	default:
		return slices.Concat(rows, genAIRows(kind), []attr{
			convention.OptionalString("input.value", input),
			convention.OptionalString("output.value", output),
		})
	}
}
