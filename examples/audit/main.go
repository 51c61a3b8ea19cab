// Command audit runs a small graph twice, writes a signed audit log with a key
// rotation between the runs, and verifies it. It needs no network.
//
//	go run ./examples/audit [DIR]
//
// The log and its keys go to DIR, or to a new temporary folder.
package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/listener"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/observer"
)

func main() {
	dir, err := folder(os.Args[1:])
	if err == nil {
		err = run(context.Background(), dir, os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func folder(args []string) (string, error) {
	if len(args) == 0 {
		return os.MkdirTemp("", "otelgraph-audit-")
	}
	return args[0], os.MkdirAll(args[0], 0o700)
}

func run(ctx context.Context, dir string, out io.Writer) error {
	path := filepath.Join(dir, "audit.jsonl")
	if _, err := os.Stat(path); err == nil {
		return fmt.Errorf("%s exists, and this example makes new keys each time; name another folder", path)
	}
	firstKey, secondKey := rand.Text()+rand.Text(), rand.Text()+rand.Text()
	first, err := audit.NewSecret(firstKey)
	if err != nil {
		return err
	}
	second, err := audit.NewSecret(secondKey)
	if err != nil {
		return err
	}
	rotationID, lastID, err := record(ctx, path, first, second)
	if err != nil {
		return err
	}

	report, err := audit.Verify(ctx, agentobs.ReadFile(path), first,
		audit.WithKeyMap(map[string]audit.Secret{rotationID: second}),
		audit.WithLastID(lastID))
	if err != nil {
		return err
	}
	if report.FindingCount > 0 {
		return fmt.Errorf("the log does not verify: %s", report.Findings[0].Reason)
	}
	fmt.Fprintf(out, "Wrote %s: %d events, key rotated at %s, valid: %v\n", path, report.Events, rotationID, report.Valid)

	// Real keys belong in a secrets manager, and never beside the log.
	keyFile, mapFile := filepath.Join(dir, "first.key"), filepath.Join(dir, "rotations.json")
	keyMap, err := json.Marshal(map[string]string{rotationID: secondKey})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Edit it, then check it:\n  go run ./cmd/otelgraph audit verify %s --key-file %s --key-map %s\n", path, keyFile, mapFile)
	return errors.Join(os.WriteFile(keyFile, []byte(firstKey), 0o600), os.WriteFile(mapFile, keyMap, 0o600))
}

// record runs the graph once under each secret.
func record(ctx context.Context, path string, first, second audit.Secret) (rotationID, lastID string, err error) {
	rates, err := cost.New(cost.Entry{Model: model, Input: 1, Output: 4})
	if err != nil {
		return "", "", err
	}
	who := agentobs.Envelope{Source: "support-agent@1.4.0", OrgID: "acme"}
	file, err := audit.Open(path, first, audit.WithEnvelope(who))
	if err != nil {
		return "", "", err
	}
	events, err := listener.New(file, listener.WithEnvelope(who))
	if err != nil {
		return "", "", err
	}
	obs, err := observer.New(observer.WithListener(events), observer.WithRateCard(rates))
	if err != nil {
		return "", "", err
	}
	defer func() { err = errors.Join(err, obs.Shutdown(ctx)) }() // syncs and closes the file

	support := newGraph(obs)
	handle := func(user, message string) error {
		_, err := support(correlation.WithUserID(ctx, user), message)
		return errors.Join(err, obs.Drain(ctx))
	}
	if err := handle("user-17", "Refund order 1042, please."); err != nil {
		return "", "", err
	}
	rotationID, err = file.Rotate(ctx, second, audit.Rotation{Reason: "scheduled"})
	if err != nil {
		return "", "", err
	}
	err = handle("user-23", "Where is order 1043?")
	return rotationID, file.LastID(), err
}
