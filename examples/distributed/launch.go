package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/termview"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// launch runs the whole example. The processes all append to the file at path.
func launch(stdout io.Writer, path string) error {
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		return err
	}
	reply, err := exchange(path)
	if err != nil {
		return err
	}
	set, err := readTraces(path)
	if err != nil {
		return err
	}
	fmt.Fprintln(stdout, "The gateway answered:", reply)
	err = termview.Render(stdout, traces.Build(set).Runs, termview.OptionsFor(stdout))
	fmt.Fprintf(stdout, "Check it with: otelgraph check --convention cp2 %s\n", path)
	return err
}

// exchange starts everything, makes one request and stops everything.
func exchange(path string) (reply string, err error) {
	broker, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true})
	if err != nil {
		return "", err
	}
	broker.Start()
	defer broker.Shutdown()
	if !broker.ReadyForConnections(patience) {
		return "", errors.New("the NATS server did not start")
	}
	provider := fakellm.Start(script)
	defer provider.Close()

	// The gateway starts last and so stops first.
	var address string
	for _, role := range slices.Concat(workers, []string{"router", "gateway"}) {
		var stop func() error
		if address, stop, err = start(role, path, "-nats", broker.ClientURL(), "-model", provider.URL); err != nil {
			return "", err
		}
		defer func() { err = errors.Join(err, stop()) }()
	}
	return post(address+"/reviews", `["pricing.md", "setup.md", "limits.md", "faq.md"]`)
}

// start runs this program in a role, and waits until it is ready.
func start(role, path string, args ...string) (address string, stop func() error, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", nil, err
	}
	cmd := exec.Command(self, append([]string{"-role", role}, args...)...)
	cmd.Env = append(os.Environ(), "OTEL_SERVICE_NAME="+role, "OTELGRAPH_FILE="+path)
	if cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT"), os.Getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")) == "" {
		cmd.Env = append(cmd.Env, "OTEL_TRACES_EXPORTER=none") // Else each process draws its own part.
	}
	cmd.Stderr = os.Stderr
	stdin, inErr := cmd.StdinPipe()
	stdout, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		return "", nil, err
	}
	stop = func() error {
		_ = stdin.Close() // Wait says if anything went wrong.
		if err := cmd.Wait(); err != nil {
			return fmt.Errorf("%s: %w", role, err)
		}
		return nil
	}
	if address, err = bufio.NewReader(stdout).ReadString('\n'); err != nil {
		return "", nil, cmp.Or(stop(), err)
	}
	return strings.TrimSpace(address), stop, nil
}

func post(url, body string) (string, error) {
	req, err := http.NewRequestWithContext(context.Background(), http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	req.Header.Set("Authorization", "Bearer "+apiKey)
	req.Header.Set("X-Request-Id", "req-1")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return "", err
	}
	defer func() { _ = resp.Body.Close() }()
	reply, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the gateway answered %s: %s", resp.Status, reply)
	}
	return string(reply), err
}

func readTraces(path string) (set traces.Set, err error) {
	r, err := input.OpenFile(path, input.Options{})
	if err != nil {
		return set, err
	}
	var torn error
	err = otlpjson.Read(&set, r, func(err error) { torn = err })
	return set, errors.Join(err, torn, r.Close())
}
