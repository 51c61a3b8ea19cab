package audit_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
)

func ExampleVerify() {
	secret, err := audit.NewSecret("sample key one")
	if err != nil {
		log.Fatal(err)
	}
	report, err := audit.Verify(context.Background(), agentobs.ReadFile("testdata/v1/audit.jsonl"), secret)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Valid, "from line", report.Findings[0].Line) // the key was rotated, and there is no key map
	// Output: false from line 15
}

func ExampleSuccessor() {
	ctx := context.Background()
	first, err1 := audit.NewSecret("sample key one")
	second, err2 := audit.NewSecret("sample key two, clé")
	dst, err3 := audit.NewChain(agentobs.ExporterFunc(func(context.Context, []agentobs.Event) error { return nil }), second)
	if err := errors.Join(err1, err2, err3); err != nil {
		log.Fatal(err)
	}
	old, keys := agentobs.ReadFile("testdata/v1/audit.jsonl"), map[string]audit.Secret{"01MAC8P64739YC70YC01B2DX8R": second}

	ofUser := func(e agentobs.Event) bool { return e.Envelope().ActorID == "user-17" }
	erased, err := audit.Successor(ctx, dst, old, first, ofUser, audit.WithKeyMap(keys))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(erased, "events erased")
	// Output: 13 events erased
}
