package sdktest

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime/types"
	"github.com/aws/smithy-go/eventstream"

	"github.com/otelgraph/otelgraph/fixtures"
)

const region = "us-east-1"

var testKeys = aws.Credentials{AccessKeyID: "test", SecretAccessKey: "test"}

// bedrockAt returns the real client, and has respond serve the requests whose signature is right.
func bedrockAt(t *testing.T, respond func(http.ResponseWriter)) *bedrockruntime.Client {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if got, want := req.Header.Get("Authorization"), signatureOf(t, req); got != want {
			t.Errorf("the request is signed\n%s\nand what arrived would be\n%s", got, want)
		}
		respond(w)
	}))
	t.Cleanup(server.Close)
	return bedrockruntime.New(bedrockruntime.Options{
		Region: region, BaseEndpoint: &server.URL, HTTPClient: client, RetryMaxAttempts: 1,
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return testKeys, nil }),
	})
}

// signatureOf signs again the URL, the signed headers and the body that a server received.
func signatureOf(t *testing.T, received *http.Request) string {
	body, readErr := io.ReadAll(received.Body)
	at, timeErr := time.Parse("20060102T150405Z", received.Header.Get("X-Amz-Date"))
	again, _ := http.NewRequestWithContext(received.Context(), received.Method, "http://"+received.Host+received.RequestURI, nil)
	again.ContentLength = int64(len(body))
	_, signed, _ := strings.Cut(received.Header.Get("Authorization"), "SignedHeaders=")
	signed, _, _ = strings.Cut(signed, ",")
	for name := range strings.SplitSeq(signed, ";") {
		if value := received.Header.Get(name); value != "" && name != "content-length" {
			again.Header.Set(name, value)
		}
	}
	sum := sha256.Sum256(body)
	signErr := v4.NewSigner().SignHTTP(received.Context(), testKeys, again, hex.EncodeToString(sum[:]), "bedrock", region, at)
	if err := errors.Join(readErr, timeErr, signErr); err != nil {
		t.Error(err)
	}
	return again.Header.Get("Authorization")
}

func withBody(body string, headers ...string) func(http.ResponseWriter) {
	return func(w http.ResponseWriter) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		_, _ = io.WriteString(w, body)
	}
}

// withEvents sends pairs of a type and a payload as an event stream.
func withEvents(pairs ...string) func(http.ResponseWriter) {
	return func(w http.ResponseWriter) {
		w.Header().Set("Content-Type", "application/vnd.amazon.eventstream")
		for i := 0; i < len(pairs); i += 2 {
			kind, m := "event", eventstream.Message{Payload: []byte(pairs[i+1])}
			if strings.HasSuffix(pairs[i], "Exception") {
				kind = "exception"
			}
			m.Headers.Set(":message-type", eventstream.StringValue(kind))
			m.Headers.Set(":"+kind+"-type", eventstream.StringValue(pairs[i]))
			m.Headers.Set(":content-type", eventstream.StringValue("application/json"))
			_ = eventstream.NewEncoder().Encode(w, m)
			w.(http.Flusher).Flush()
		}
	}
}

func chunkOf(event string) string {
	return `{"bytes":"` + base64.StdEncoding.EncodeToString([]byte(event)) + `"}`
}

// The client escapes the colons and the slash of this id in the path.
const profile = "arn:aws:bedrock:us-east-1:1:inference-profile/us.m-v1:0"

var greeting = []types.Message{{Role: types.ConversationRoleUser, Content: []types.ContentBlock{&types.ContentBlockMemberText{Value: "Hi"}}}}

// These return the text that the client read.

func converse(ctx context.Context, c *bedrockruntime.Client) (string, error) {
	out, err := c.Converse(ctx, &bedrockruntime.ConverseInput{ModelId: new(profile), Messages: greeting})
	if err != nil {
		return "", err
	}
	return out.Output.(*types.ConverseOutputMemberMessage).Value.Content[0].(*types.ContentBlockMemberText).Value, nil
}

func converseStream(ctx context.Context, c *bedrockruntime.Client) (text string, err error) {
	out, err := c.ConverseStream(ctx, &bedrockruntime.ConverseStreamInput{ModelId: new(profile), Messages: greeting})
	if err != nil {
		return "", err
	}
	for e := range out.GetStream().Events() {
		if delta, ok := e.(*types.ConverseStreamOutputMemberContentBlockDelta); ok {
			text += delta.Value.Delta.(*types.ContentBlockDeltaMemberText).Value
		}
	}
	return text, out.GetStream().Close()
}

func invoke(body string) func(context.Context, *bedrockruntime.Client) (string, error) {
	return func(ctx context.Context, c *bedrockruntime.Client) (string, error) {
		out, err := c.InvokeModel(ctx, &bedrockruntime.InvokeModelInput{ModelId: new(profile), Body: []byte(body)})
		if err != nil {
			return "", err
		}
		return string(out.Body), nil
	}
}

const claudeBody = `{"anthropic_version":"bedrock-2023-05-31","messages":[{"role":"user","content":"Hi"}]}`

func invokeStream(ctx context.Context, c *bedrockruntime.Client) (text string, err error) {
	out, err := c.InvokeModelWithResponseStream(ctx, &bedrockruntime.InvokeModelWithResponseStreamInput{ModelId: new(profile), Body: []byte(claudeBody)})
	if err != nil {
		return "", err
	}
	for e := range out.GetStream().Events() {
		text += string(e.(*types.ResponseStreamMemberChunk).Value.Bytes)
	}
	return text, out.GetStream().Close()
}

func TestBedrocksClient(t *testing.T) {
	const (
		usage = `"usage":{"inputTokens":3,"outputTokens":1,"totalTokens":4}`
		delta = `{"contentBlockIndex":0,"delta":{"text":"Hello"}}`
		model = "request.model=" + profile + " gen_ai.system=aws.bedrock"
		sent  = ` messages=[{"content":"Hi","role":"user"}]`
		chat  = "openarmature.llm.complete [ok] " + model + " usage.input_tokens=3 usage.output_tokens=1" + sent + " output.content=Hello"
	)
	for name, tt := range map[string]struct {
		ask             func(context.Context, *bedrockruntime.Client) (string, error)
		respond         func(http.ResponseWriter)
		clientSaw, span string
	}{
		"Converse": {
			converse, withBody(`{"output":{"message":{"role":"assistant","content":[{"text":"Hello"}]}},"stopReason":"end_turn",` + usage + `}`),
			"Hello", chat,
		},
		"ConverseStream": {
			converseStream,
			withEvents("messageStart", `{"role":"assistant"}`, "contentBlockDelta", delta, "messageStop", `{"stopReason":"end_turn"}`, "metadata", `{`+usage+`}`),
			"Hello", chat,
		},
		"InvokeModel": {
			invoke(claudeBody),
			withBody(`{"type":"message","content":[{"type":"text","text":"Hello"}],"stop_reason":"end_turn","usage":{"input_tokens":3,"output_tokens":1}}`),
			"Hello", chat,
		},
		"InvokeModelWithResponseStream": {
			invokeStream,
			withEvents("chunk", chunkOf(`{"type":"message_start","message":{"usage":{"input_tokens":3}}}`),
				"chunk", chunkOf(`{"type":"content_block_delta","delta":{"text":"Hello"}}`),
				"chunk", chunkOf(`{"type":"message_delta","delta":{"stop_reason":"end_turn"},"usage":{"output_tokens":1}}`),
				"chunk", chunkOf(`{"type":"message_stop"}`)),
			"message_stop", chat,
		},
		"an embedding": {
			invoke(`{"texts":["Hi"],"input_type":"search_query"}`), withBody(`{"embeddings":[[1,2]]}`, "X-Amzn-Bedrock-Input-Token-Count", "3"),
			"[[1,2]]", "openarmature.embedding.complete [ok] " + model + " usage.input_tokens=3",
		},
		"a refusal": {
			converse,
			func(w http.ResponseWriter) {
				w.Header().Set("X-Amzn-Errortype", "ValidationException:http://example.test/")
				http.Error(w, `{"message":"The provided model identifier is invalid."}`, http.StatusBadRequest)
			},
			"ValidationException", "openarmature.llm.complete [error: provider_invalid_model] " + model + sent + " error_code=ValidationException",
		},
		"an exception in a stream": {
			converseStream, withEvents("contentBlockDelta", delta, "throttlingException", `{"message":"Slow down"}`),
			"Slow down", "openarmature.llm.complete [error: provider_rate_limit] " + model + sent + " output.content=Hello error_code=throttlingException",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := record(t, func(ctx context.Context) error {
				text, err := tt.ask(ctx, bedrockAt(t, tt.respond))
				if err != nil {
					text = err.Error()
				}
				if !strings.Contains(text, tt.clientSaw) {
					t.Errorf("the client got %q, want %q", text, tt.clientSaw)
				}
				return nil
			})
			r.AssertTree("openarmature.invocation [ok]\n  "+tt.span, wireKeys)
		})
	}
}

var wireKeys = fixtures.WithAttributes("*request.model", "gen_ai.system", "*usage.input_tokens", "*usage.output_tokens", "*messages", "*output.content", "*error_code")
