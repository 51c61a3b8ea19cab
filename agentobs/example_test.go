package agentobs_test

import (
	"fmt"
	"log"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/redact"
)

func ExampleNew() {
	e, err := agentobs.New(
		agentobs.Envelope{Type: "com.example.refund.approved", Source: "support-agent@1.4.0"},
		map[string]any{"amount": 20.0, "customer": redact.Mark("ada@example.com", redact.PII)},
	)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(e.PayloadJSON())
	// Output: {"amount":20.0,"customer":"[REDACTED by otelgraph]"}
}

func ExampleReadFile() {
	rotations := agentobs.ReadFile("audit/testdata/v1/audit.jsonl").OfType(agentobs.TypeAuditKeyRotated)
	for e, err := range rotations {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("line", e.Line())
	}
	// Output: line 14
}
