package redact_test

import (
	"fmt"
	"log"

	"github.com/otelgraph/otelgraph/redact"
)

func Example() {
	type ticket struct {
		Customer redact.Value[string] `json:"customer"`
		Text     string               `json:"text"`
		Token    string               `json:"token"`
		Tokens   int                  `json:"input_tokens"`
	}
	state := ticket{redact.Mark("Ada", redact.PII), "Call 555-0100.", "abc", 61}

	policy, err := redact.New(
		redact.WithKeys("token"),
		redact.WithPatterns(`\d{3}-\d{4}`),
	)
	if err != nil {
		log.Fatal(err)
	}
	text, fields := policy.Snapshot(state)
	fmt.Println(text)
	fmt.Println(fields)
	// Output:
	// {"customer":"[REDACTED]","text":"Call [REDACTED].","token":"[REDACTED]","input_tokens":61}
	// [customer text token]
}

func ExampleMark() {
	email := redact.Mark("ada@example.com", redact.PII)
	fmt.Println(fmt.Errorf("no account for %v", email))
	fmt.Println(email.Reveal())
	// Output:
	// no account for [REDACTED]
	// ada@example.com
}

func ExampleCredentials() {
	fmt.Println(redact.Credentials(`Post "https://ada:pw@llm.example/v1?key=abc&alt=sse": EOF`))
	// Output: Post "https://[REDACTED]@llm.example/v1?key=[REDACTED]&alt=sse": EOF
}

func ExampleInlineMedia() {
	fmt.Println(redact.InlineMedia(`{"type":"image","data":"iVBORw0KGgoAAAAN","mimeType":"image/png"}`))
	// Output: {"type":"image","data":"[inline image/png, 16 bytes]","mimeType":"image/png"}
}
