package wire_test

import (
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

// conversations say the same in each provider's format, by path.
var conversations = map[string]string{
	"/v1/chat/completions": `{"messages":[
		{"role":"developer","content":"Be brief."},
		{"role":"user","content":[{"type":"text","text":"Where?"},{"type":"image_url","image_url":{"url":"data:image/png;base64,AAAAAAAA"}}]},
		{"role":"assistant","content":null,"tool_calls":[{"id":"c1","function":{"name":"find","arguments":"{\"q\":1}"}}]},
		{"role":"tool","tool_call_id":"c1","content":"{\"at\":2}"}],
		"tools":[{"type":"function","function":{"name":"find","description":"Finds.","parameters":{"type":"object"}}}],
		"temperature":0,"max_completion_tokens":9,"model":"m"}`,
	"/v1/responses": `{"instructions":"Be brief.","input":[
		{"role":"user","content":[{"type":"input_text","text":"Where?"},{"type":"input_image","image_url":"data:image/png;base64,AAAAAAAA"}]},
		{"type":"function_call","call_id":"c1","name":"find","arguments":"{\"q\":1}"},
		{"type":"function_call_output","call_id":"c1","output":"{\"at\":2}"}],
		"tools":[{"type":"function","name":"find","description":"Finds.","parameters":{"type":"object"}}],
		"temperature":0,"max_output_tokens":9,"model":"m"}`,
	"/v1/messages": `{"system":[{"type":"text","text":"Be brief."}],"messages":[
		{"role":"user","content":[{"type":"text","text":"Where?"},{"type":"image","source":{"type":"base64","media_type":"image/png","data":"AAAAAAAA"}}]},
		{"role":"assistant","content":[{"type":"tool_use","id":"c1","name":"find","input":{"q":1}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"c1","content":"{\"at\":2}"}]}],
		"tools":[{"name":"find","description":"Finds.","input_schema":{"type":"object"}}],
		"temperature":0,"max_tokens":9,"model":"m"}`,
	"/v1beta/models/m:generateContent": `{"systemInstruction":{"parts":[{"text":"Be brief."}]},"contents":[
		{"role":"user","parts":[{"text":"Where?"},{"inlineData":{"mimeType":"image/png","data":"AAAAAAAA"}}]},
		{"role":"model","parts":[{"functionCall":{"id":"c1","name":"find","args":{"q":1}}}]},
		{"role":"function","parts":[{"functionResponse":{"id":"c1","name":"find","response":{"at":2}}}]}],
		"tools":[{"functionDeclarations":[{"name":"find","description":"Finds.","parameters":{"type":"object"}}]}],
		"generationConfig":{"temperature":0,"maxOutputTokens":9}}`,
	"/model/m/converse": converseRequest,
	"/model/m/invoke":   converseRequest,
	"/v2/chat": `{"messages":[
		{"role":"system","content":"Be brief."},
		{"role":"user","content":[{"type":"text","text":"Where?"},{"type":"image_url","image_url":{"url":"data:image/png;base64,AAAAAAAA"}}]},
		{"role":"assistant","tool_calls":[{"id":"c1","function":{"name":"find","arguments":"{\"q\":1}"}}]},
		{"role":"tool","tool_call_id":"c1","content":[{"type":"text","text":"{\"at\":2}"}]}],
		"tools":[{"type":"function","function":{"name":"find","description":"Finds.","parameters":{"type":"object"}}}],
		"temperature":0,"max_tokens":9,"model":"m"}`,
	"/api/chat": `{"messages":[
		{"role":"system","content":"Be brief."},
		{"role":"user","content":"Where?","images":["AAAAAAAA"]},
		{"role":"assistant","tool_calls":[{"id":"c1","function":{"name":"find","arguments":{"q":1}}}]},
		{"role":"tool","tool_call_id":"c1","content":"{\"at\":2}"}],
		"tools":[{"type":"function","function":{"name":"find","description":"Finds.","parameters":{"type":"object"}}}],
		"options":{"temperature":0,"num_predict":9},"stream":false,"model":"m"}`,
}

const converseRequest = `{"system":[{"text":"Be brief."}],"messages":[
	{"role":"user","content":[{"text":"Where?"},{"image":{"format":"png","source":{"bytes":"AAAAAAAA"}}}]},
	{"role":"assistant","content":[{"toolUse":{"toolUseId":"c1","name":"find","input":{"q":1}}}]},
	{"role":"user","content":[{"toolResult":{"toolUseId":"c1","content":[{"json":{"at":2}}]}}]}],
	"toolConfig":{"tools":[{"toolSpec":{"name":"find","description":"Finds.","inputSchema":{"json":{"type":"object"}}}},{"cachePoint":{"type":"default"}}]},
	"inferenceConfig":{"temperature":0,"maxTokens":9}}`

func readRequest(path, body string, detail wire.Detail) event.Request {
	r := wire.NewRequestReader(wire.Detect(&url.URL{Path: path}, nil), detail, int64(len(body)))
	_, _ = r.Write([]byte(body))
	return r.Request()
}

func TestEveryFormatGivesTheSameRequest(t *testing.T) {
	for path, body := range conversations {
		image := event.Part{Kind: event.PartImage, MediaType: "image/png", InlineBytes: 8}
		if path == "/api/chat" {
			image.MediaType = ""
		}
		everything := event.Request{
			Model:  "m",
			Params: event.Params{Temperature: event.Some(0.0), MaxTokens: event.Some[int64](9)},
			Tools:  []event.ToolDefinition{{Name: "find", Description: "Finds.", Parameters: `{"type":"object"}`}},
			Messages: []event.Message{
				event.TextMessage(event.RoleSystem, "Be brief."),
				{Role: event.RoleUser, Parts: []event.Part{{Text: "Where?"}, image}},
				{Role: event.RoleAssistant, ToolCalls: []event.ToolCall{{ID: "c1", Name: "find", Arguments: `{"q":1}`}}},
				{Role: event.RoleTool, ToolCallID: "c1", Parts: []event.Part{{Text: `{"at":2}`}}},
			},
		}
		noMessages := everything
		noMessages.Messages = nil
		for detail, want := range []event.Request{
			wire.Outline: *content.CopyRequest(&everything, false), wire.AllButMessages: noMessages, wire.Everything: everything,
		} {
			got := readRequest(path, body, wire.Detail(detail))
			if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(got, "Provider", "Operation", "ServerPort", "Extras")); diff != "" {
				t.Errorf("%s at detail %d (-want +got):\n%s", path, detail, diff)
			}
		}
	}
}

func TestExtrasAreWhatIsLeftWithoutCredentials(t *testing.T) {
	got := readRequest("/chat/completions", `{"model":"m","messages":[],"temperature":1,"frequency_penalty":0.5,"user":null,
		"api_key":"k","servers":[{"url":"u","authorization_token":"t"}]}`, wire.Everything)
	if want := `{"frequency_penalty":0.5,"servers":[{"url":"u"}]}`; got.Extras != want || got.Params.FrequencyPenalty != event.Some(0.5) {
		t.Errorf("got the extras %s and the penalty %v, want %s and 0.5", got.Extras, got.Params.FrequencyPenalty, want)
	}
}

func TestEmbeddingInputsAreCounted(t *testing.T) {
	for _, tt := range []struct {
		path, body, inputs string
		count              int
	}{
		{"/v1/embeddings", `{"input":["a","b"]}`, "a b", 2},
		{"/v1/embeddings", `{"input":"a"}`, "a", 1},
		{"/v1/embeddings", `{"input":[1,2,3]}`, "", 1},
		{"/v1/embeddings", `{"input":[[1,2,3],[4]]}`, "", 2},
		{"/api/embeddings", `{"prompt":"a"}`, "a", 1},
		{"/v2/embed", `{"texts":["a","b"]}`, "a b", 2},
		{"/model/amazon.titan-embed-text-v2:0/invoke", `{"inputText":"a"}`, "a", 1},
		{"/models/text-embedding-005:predict", `{"instances":[{"content":"a"},{"content":"b"}]}`, "a b", 2},
		{"/v2/rerank", `{"query":"q","documents":["a",{"text":"b"}]}`, "a b", 2},
		{"/m:embedContent", `{"content":{"parts":[{"text":"a"}]}}`, "a", 1},
		{"/m:batchEmbedContents", `{"requests":[{"content":{"parts":[{"text":"a"}]}},{"content":{"parts":[{"text":"b"}]}}]}`, "a b", 2},
	} {
		outline, full := readRequest(tt.path, tt.body, wire.Outline), readRequest(tt.path, tt.body, wire.Everything)
		if outline.InputCount != tt.count || outline.Inputs != nil || full.InputCount != tt.count || strings.Join(full.Inputs, " ") != tt.inputs {
			t.Errorf("%s: got %d %q without content and %d %q with", tt.body, outline.InputCount, outline.Inputs, full.InputCount, full.Inputs)
		}
	}
}

func TestOversizedRequestKeepsEveryMessageAndTheTrueSize(t *testing.T) {
	got := readRequest("/chat/completions", `{"messages":[{"content":"`+strings.Repeat("word ", 2_000_000)+`"},{"content":"`+strings.Repeat("why? ", 200)+`"}],"model":"m"}`, wire.Everything)
	first, last := got.Messages[0].Text(), got.Messages[1].Text()
	if !strings.HasSuffix(first, "word …[truncated, 10000000 bytes total]") || len(first) > 33<<10 || len(last) != 1000 || got.Model != "m" {
		t.Errorf("got %d bytes that end in %q, then %d bytes, and the model %q", len(first), first[len(first)-50:], len(last), got.Model)
	}
}

func TestURLNamesTheProviderAndSometimesTheModel(t *testing.T) {
	for address, want := range map[string]*event.Request{
		"http://h:81/openai/deployments/d/chat/completions?x=1":         {Provider: "openai", Model: "d", ServerAddress: "h", ServerPort: 81},
		"http://h/api/generate/":                                        {Provider: "ollama", Operation: "text_completion", Stream: true, ServerAddress: "h", ServerPort: 80},
		"https://h/v1/publishers/anthropic/models/c@1:streamRawPredict": {Provider: "anthropic", Model: "c@1", Stream: true, ServerAddress: "h", ServerPort: 443},
		"https://eu-aiplatform.googleapis.com/v1/models/g:generateContent": {
			Provider: "gcp.vertex_ai", Service: "gcp.vertex_ai", Operation: "generate_content", Model: "g",
			ServerAddress: "eu-aiplatform.googleapis.com", ServerPort: 443, ServerPath: "/v1",
		},
		"https://h/v1/publishers/anthropic/models/count-tokens:rawPredict": nil,
		"https://h/v1/messages/count_tokens":                               nil,
		"https://h/v1/threads/t/messages":                                  nil,
		"https://h/v1/responses/r/cancel":                                  nil,
		"https://h/v1beta/models/g:countTokens":                            nil,
		"https://h/search?q=/chat/completions":                             nil,
	} {
		u, err := url.Parse(address)
		if err != nil {
			t.Fatal(err)
		}
		var got *event.Request
		if e := wire.Detect(u, nil); e != nil {
			got = new(wire.NewRequestReader(e, wire.Outline, 0).Request())
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", address, diff)
		}
	}
}

func TestHostNamesTheService(t *testing.T) {
	for host, want := range map[string]string{
		"API.Groq.com.":                                       "groq",
		"team.openai.azure.com":                               "azure.ai.openai",
		"bedrock-runtime-fips.us-east-1.amazonaws.com":        "aws.bedrock",
		"vpce-1.bedrock-runtime.eu-west-1.vpce.amazonaws.com": "aws.bedrock",
		"europe-west4-aiplatform.googleapis.com":              "gcp.vertex_ai",
		"api.groq.com.example":                                "",
		"notopenrouter.ai":                                    "",
		"localhost":                                           "",
	} {
		e := wire.Detect(&url.URL{Host: host, Path: "/tenant/v1/chat/completions"}, nil)
		got := wire.NewRequestReader(e, wire.Outline, 0).Request()
		if got.Service != want || got.Provider != "openai" || want == "" && got.ServerPath != "" {
			t.Errorf("%s: got the service %q, the provider %q and the path %q, want %q", host, got.Service, got.Provider, got.ServerPath, want)
		}
	}
}

// invocations are bodies for Bedrock's InvokeModel, by the operation or kind that each is.
var invocations = map[string]string{
	`{"anthropic_version":"v","messages":[]}`:          "llm",
	`{"message":"Hi","chat_history":[]}`:               "llm",
	`{"prompt":"Hi","max_gen_len":9}`:                  "llm text_completion",
	`{"inputText":"Hi","textGenerationConfig":{}}`:     "llm text_completion",
	`{"texts":["Hi"],"input_type":"search_query"}`:     "embedding",
	`{"query":"Hi","documents":["a"],"top_n":1}`:       "rerank",
	`{"taskType":"TEXT_IMAGE","textToImageParams":{}}`: "unknown",
}

func TestTheBodySaysWhatAnOpaqueModelOnBedrockDoes(t *testing.T) {
	const arn = "arn:aws:bedrock:us-east-1:1:application-inference-profile/x"
	for body, want := range invocations {
		r := wire.NewRequestReader(wire.Detect(&url.URL{Path: "/model/" + arn + "/invoke"}, nil), wire.Outline, 0)
		_, _ = r.Write([]byte(body))
		got := "unknown"
		if kind, known := r.Kind(); known {
			got = strings.TrimSpace(kind.String() + " " + r.Request().Operation)
		}
		if got != want || r.Request().Model != arn {
			t.Errorf("%s: got %q with the model %q, want %q", body, got, r.Request().Model, want)
		}
	}
}

// FuzzDetect checks that no URL panics, and that a call's path keeps its query out.
func FuzzDetect(f *testing.F) {
	for path := range conversations {
		f.Add("https://api.openai.com" + path + "?key=1")
	}
	f.Add("http://[::1]:99999/model/a%2Fb/converse-stream")
	f.Add("https://h/v1/responses/resp_1/cancel")
	f.Fuzz(func(t *testing.T, address string) {
		u, err := url.Parse(address)
		if err != nil {
			return
		}
		wire.DetectPoll(&http.Request{URL: u})
		if e := wire.Detect(u, nil); e != nil {
			got := wire.NewRequestReader(e, wire.Outline, 0).Request()
			if !strings.Contains(u.Path, got.Model) || !strings.Contains("/"+u.Path, got.ServerPath) {
				t.Fatalf("the model %q or the path %q is not from %q", got.Model, got.ServerPath, u.Path)
			}
		}
	})
}

func FuzzRequest(f *testing.F) {
	paths := append(slices.Sorted(maps.Keys(conversations)),
		"/v1/chat", "/api/embed", "/m:batchEmbedContents", "/embedding:predict", "/v2/rerank")
	for body := range invocations {
		f.Add(body, uint8(1))
	}
	f.Add(`{"instances":[{"content":"a"}],"requests":[{"content":{"parts":[{"text":"a"}]}}]}`, uint8(5))
	for _, body := range conversations {
		f.Add(body, uint8(3))
	}
	f.Fuzz(func(t *testing.T, body string, size uint8) {
		for _, path := range paths {
			for detail := range wire.Everything + 1 {
				r := wire.NewRequestReader(wire.Detect(&url.URL{Path: path}, nil), detail, 0)
				writePieces(r, body, int(size)+1)
				got, want := r.Request(), readRequest(path, body, detail)
				if !reflect.DeepEqual(got, want) {
					t.Fatalf("%s: in pieces %+v, whole %+v", path, got, want)
				}
				if detail == wire.Outline && !reflect.DeepEqual(got, *content.CopyRequest(&got, false)) {
					t.Fatalf("%s: the outline holds content: %+v", path, got)
				}
			}
		}
	})
}
