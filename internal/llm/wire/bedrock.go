package wire

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/json/skim"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

const (
	bedrock = "aws.bedrock"
	// bedrockModelPath comes before the model's id in a path.
	bedrockModelPath = "/model/"
)

// bedrockFormat is Amazon Bedrock's Converse API, which Nova's own format follows.
// InvokeModel carries each model's own format, so it uses the other files too.
var bedrockFormat = format{
	routes: []route{
		{suffix: "/converse", within: bedrockModelPath, provider: bedrock, kind: event.KindLLM, certain: true, read: readConverse},
		{suffix: "/converse-stream", within: bedrockModelPath, provider: bedrock, kind: event.KindLLM, certain: true, read: readConverse},
		{suffix: "/invoke", within: bedrockModelPath, provider: bedrock, kind: event.KindLLM, kindInBody: true, read: readInvoke},
		{suffix: "/invoke-with-response-stream", within: bedrockModelPath, provider: bedrock, kind: event.KindLLM, certain: true, read: readInvoke},
	},
	client: "api/bedrockruntime",
	add:    (*responseBuilder).addBedrock,
}

// isBedrock knows the runtime's public, FIPS and VPC hosts, and the one that serves
// OpenAI's APIs.
func isBedrock(host string) bool {
	isAWS := strings.HasSuffix(host, ".amazonaws.com") || strings.HasSuffix(host, ".api.aws")
	return isAWS && (strings.Contains("."+host, ".bedrock-runtime") || strings.Contains("."+host, ".bedrock-mantle."))
}

func readConverse(r *request) {
	r.readParams(r.body.Get("inferenceConfig"))
	if r.body.Get("outputConfig").Get("textFormat").Exists() {
		r.Params.OutputType = event.OutputJSON
	}
	r.readTools(r.body.Get("toolConfig").Get("tools"))
	r.readExtras("messages", "system", "toolConfig")
	if !r.content {
		return
	}
	r.add(event.Message{Role: event.RoleSystem, Parts: converseParts(r.body.Get("system"))})
	for m := range r.body.Get("messages").Items() {
		message := event.Message{Role: role(m.Get("role")), Parts: converseParts(m.Get("content"))}
		for block := range m.Get("content").Items() {
			if use := block.Get("toolUse"); use.Exists() && !isServerUse(use) {
				message.ToolCalls = append(message.ToolCalls, toolCall(use.Get("toolUseId"), use.Get("name"), use.Get("input")))
			}
			// The result of a tool that Bedrock ran stands in the assistant's own turn.
			if result := block.Get("toolResult"); result.Exists() && message.Role != event.RoleAssistant {
				r.addResult(result.Get("toolUseId"), converseParts(result.Get("content")))
			} else if result.Exists() {
				message.Parts = append(message.Parts, converseResult(result))
			}
		}
		r.add(message)
	}
}

func isServerUse(use skim.Value) bool { return use.Get("type").Is("server_tool_use") }

func converseResult(result skim.Value) event.Part {
	return serverResult(strings.TrimSuffix(result.Get("type").Text(), "_result"), result.Get("toolUseId").Text(), result.Get("content"))
}

// converseParts reads the blocks that are not calls of the client's tools, or
// results. A block is an object whose one member names its kind.
func converseParts(content skim.Value) (parts []event.Part) {
	for block := range content.Items() {
		for key, v := range block.Members() {
			switch key.Text() {
			case "text":
				parts = appendPart(parts, event.PartText, v)
			case "json":
				parts = append(parts, event.Part{Text: v.JSON()})
			case "guardContent":
				parts = appendPart(parts, event.PartText, v.Get("text").Get("text"))
			case "reasoningContent":
				parts = appendPart(parts, event.PartReasoning, v.Get("reasoningText").Get("text"))
			case "citationsContent", "searchResult":
				parts = append(parts, converseParts(v.Get("content"))...)
			case "image", "audio", "video", "document":
				parts = append(parts, converseMedia(key.Text(), v))
			case "toolUse":
				if isServerUse(v) {
					parts = append(parts, serverCall(v.Get("name").Text(), v.Get("toolUseId").Text(), v.Get("input")))
				}
			}
		}
	}
	return parts
}

func converseMedia(family string, v skim.Value) event.Part {
	kind, mediaType, source := provider.MediaKind(family), "", v.Get("source")
	switch format := v.Get("format").Text(); {
	case kind != event.PartFile && format != "":
		mediaType = family + "/" + format
	case format == "pdf":
		mediaType = "application/pdf"
	}
	if uri := source.Get("s3Location").Get("uri"); uri.Exists() {
		return linked(kind, mediaType, uri)
	}
	return inline(kind, mediaType, source.Get("bytes", "text"))
}

// readInvoke reads a request to InvokeModel. A model's id may be an ARN that says
// nothing of the model, so the body chooses the format and the kind of call.
func readInvoke(r *request) {
	body, model := r.body, strings.ToLower(r.Model)
	switch {
	case strings.Contains(model, "rerank"), body.Get("query").Exists() && body.Get("documents").Exists():
		r.kind = event.KindRerank
		readRerank(r)
	case strings.Contains(model, "embed"), body.Get(embeddingOnly...).Exists():
		r.kind = event.KindEmbedding
		readEmbedding(r)
	case body.Get("anthropic_version").Exists() && body.Get("messages").Exists():
		readAnthropic(r)
	case body.Get("schemaVersion", "inferenceConfig", "toolConfig").Exists(), strings.Contains(model, "amazon.nova"):
		readConverse(r)
	case body.Get("messages").Exists():
		readChat(r)
	case body.Get("message").Exists():
		readCohereV1(r)
	case body.Get("prompt", "inputText").Exists():
		r.Operation = event.OperationTextCompletion
		r.readParams(cmp.Or(body.Get("textGenerationConfig"), body))
		if r.readExtras("prompt", "inputText"); r.content {
			r.addText(event.RoleUser, body.Get("prompt", "inputText"))
		}
	default:
		r.unknown = true
	}
}

// embeddingOnly are members that only a request for embeddings has.
var embeddingOnly = []string{"texts", "input_type", "dimensions", "normalize", "embeddingTypes", "embeddingConfig", "singleEmbeddingParams"}

// addBedrock adds a response, or a stream's event. An event is an object whose one
// member is named for its type: Nova writes it so, and readFrame does for Converse.
func (b *responseBuilder) addBedrock(v skim.Value) bool {
	if message := v.Get("output").Get("message"); message.Exists() {
		b.known = true
		for block := range message.Get("content").Items() {
			b.addConverseBlock(-1, block)
		}
		b.finish(v.Get("stopReason"))
		b.addConverseMetadata(v)
		return true
	}
	block := v.Get("contentBlockDelta", "contentBlockStart", "contentBlockStop")
	index, _ := block.Get("contentBlockIndex").Int()
	metadata, stop := v.Get("metadata"), v.Get("messageStop")
	if !block.Exists() && !stop.Exists() && !v.Get("messageStart").Exists() && !metadata.Get("usage").Get("inputTokens").Exists() {
		return false
	}
	b.known, b.streamed = true, true
	b.addConverseBlock(index, block.Get("start"))
	delta := block.Get("delta")
	b.appendText(event.PartText, delta.Get("text"))
	b.appendText(event.PartReasoning, delta.Get("reasoningContent").Get("text"))
	if fragment := cmp.Or(delta.Get("toolUse").Get("input"), delta.Get("toolResult")); fragment.Size() > 0 {
		b.continueBlock(index, fragment)
	}
	b.finish(stop.Get("stopReason"))
	b.addConverseMetadata(metadata)
	return true
}

func (b *responseBuilder) addConverseBlock(index int64, block skim.Value) {
	use := block.Get("toolUse")
	switch id, name := use.Get("toolUseId").Text(), use.Get("name").Text(); {
	case isServerUse(use):
		b.beginServerTool(index, serverCall(name, id, use.Get("input")))
	case use.Exists():
		b.beginCall(index, id, name, use.Get("input"))
	case block.Get("toolResult").Exists():
		b.beginServerTool(index, converseResult(block.Get("toolResult")))
	case b.content:
		b.addParts(converseParts(block))
	}
	if name := use.Get("name"); isServerUse(use) && name.Is("nova_grounding") {
		b.webSearches++
	} else if isServerUse(use) && name.Is("nova_code_interpreter") {
		b.overhead.Details.CodeExecutions++
	}
}

func (b *responseBuilder) addConverseMetadata(v skim.Value) {
	if usage := v.Get("usage"); usage.Size() > 0 {
		b.updateUsage(converseUsage(usage))
	}
	b.setServiceTier(v.Get("serviceTier").Get("type"))
	if routed := v.Get("trace").Get("promptRouter").Get("invokedModelId"); routed.Size() > 0 {
		b.facts.Model = routed.Text()
	}
}

// converseUsage reads a usage object, or InvokeModel's metrics. Bedrock counts cached
// input beside the rest, not in it.
func converseUsage(v skim.Value) event.Usage {
	read := v.Get("cacheReadInputTokens", "cacheReadInputTokenCount")
	write := v.Get("cacheWriteInputTokens", "cacheWriteInputTokenCount")
	u := event.Usage{
		Input:      sum(v.Get("inputTokens", "inputTokenCount"), read, write),
		Output:     count(v.Get("outputTokens", "outputTokenCount")),
		Total:      count(v.Get("totalTokens")),
		CacheRead:  count(read),
		CacheWrite: count(write),
	}
	for detail := range v.Get("cacheDetails").Items() {
		if detail.Get("ttl").Is("1h") {
			u.Details.CacheWriteHour += amount(detail.Get("inputTokens"))
		}
	}
	return u
}

// addInvocationMetrics takes the counts that InvokeModel adds to the last event of
// any model's stream.
func (b *responseBuilder) addInvocationMetrics(v skim.Value) {
	if metrics := v.Get("amazon-bedrock-invocationMetrics"); metrics.Exists() {
		b.fallback, b.known, b.complete = converseUsage(metrics), true, true
	}
}

// addBedrockHeader takes the counts that InvokeModel gives in headers, and the name
// of an error.
func (b *responseBuilder) addBedrockHeader(header http.Header) {
	if code, _, _ := strings.Cut(header.Get("X-Amzn-Errortype"), ":"); errinfo.IsCode(code) {
		b.facts.ErrorCode = code
	}
	b.facts.ServiceTier = header.Get("X-Amzn-Bedrock-Service-Tier")
	counter := func(name string) event.Optional[int64] {
		n, err := strconv.ParseUint(header.Get(name), 10, countBits)
		return optional(int64(n), err == nil)
	}
	const input = "X-Amzn-Bedrock-Input-Token-Count"
	if header.Get(input) == "" {
		return
	}
	u := event.Usage{
		Output:     counter("X-Amzn-Bedrock-Output-Token-Count"),
		CacheRead:  counter("X-Amzn-Bedrock-Cache-Read-Input-Token-Count"),
		CacheWrite: counter("X-Amzn-Bedrock-Cache-Write-Input-Token-Count"),
	}
	fresh, ok := counter(input).Get()
	u.Input = optional(fresh+u.CacheRead.Or(0)+u.CacheWrite.Or(0), ok)
	b.fallback = u
}
