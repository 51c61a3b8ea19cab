package audit_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
)

// Sign an event into a file, and verify the file.
func Example() {
	ctx := context.Background()
	dir, err1 := os.MkdirTemp("", "audit")
	secret, err2 := audit.NewSecret("use 32 random bytes from a secrets manager")
	e, err3 := agentobs.New(agentobs.Envelope{Type: "com.example.order.placed", Source: "shop@1.0.0"}, map[string]int{"items": 2})
	if err := errors.Join(err1, err2, err3); err != nil {
		log.Fatal(err)
	}
	path := filepath.Join(dir, "audit.jsonl")

	file, err := audit.Open(path, secret)
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(file.Export(ctx, []agentobs.Event{e}), file.Shutdown(ctx)); err != nil {
		log.Fatal(err)
	}

	report, err := audit.Verify(ctx, agentobs.ReadFile(path), secret, audit.WithLastID(file.LastID()))
	if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Valid, report.Events)
	// Output: true 1
}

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
