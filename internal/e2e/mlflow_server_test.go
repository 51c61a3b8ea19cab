package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"testing"
)

// mlflowVariable names the mlflow program. .ci/run installs it and sets the variable.
const mlflowVariable = "OTELGRAPH_MLFLOW"

// mlflow is the URL of a running MLflow server.
type mlflow string

// startMLflow runs MLflow on loopback, with its telemetry off, until the test ends.
func startMLflow(t *testing.T) mlflow {
	t.Helper()
	program := os.Getenv(mlflowVariable)
	if program == "" {
		t.Skipf("%s does not name the mlflow program; .ci/run e2e installs it from conda-forge", mlflowVariable)
	}
	vars := env{"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
	reserve(vars, []string{"ADDRESS"})
	host, port, err := net.SplitHostPort(vars["ADDRESS"])
	check(err)

	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, "server",
		"--host", host, "--port", port, "--workers", "1", "--backend-store-uri", "sqlite:///mlflow.db")
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = t.TempDir(), vars.environ(), &log, &log
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // It stops its workers.
	cmd.WaitDelay = patience
	check(cmd.Start())
	t.Cleanup(func() {
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("MLflow's log:\n%s", &log)
		}
	})
	server := "http://" + vars["ADDRESS"]
	waitFor(t, "MLflow to start", func() bool {
		resp, err := http.Get(server + "/health")
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
	})
	return mlflow(server)
}

// callMLflow sends a GET, or a POST if there is a body, and decodes the response.
func callMLflow[T any](t *testing.T, m mlflow, path, body string) (reply T) {
	t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	req := must(http.NewRequestWithContext(t.Context(), method, string(m)+path, bytes.NewBufferString(body)))
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	check(err)
	defer func() { check(resp.Body.Close()) }()
	text := must(io.ReadAll(resp.Body))
	if err := json.Unmarshal(text, &reply); err != nil || resp.StatusCode != http.StatusOK {
		t.Fatalf("%s %s: %s, %v: %s", method, path, resp.Status, err, text)
	}
	return reply
}

// experiment is an MLflow experiment that holds one test's traces.
type experiment struct {
	server mlflow
	id     string
}

func (m mlflow) newExperiment(t *testing.T) experiment {
	t.Helper()
	reply := callMLflow[struct {
		ID string `json:"experiment_id"`
	}](t, m, "/api/2.0/mlflow/experiments/create", `{"name":`+strconv.Quote(t.Name())+`}`)
	return experiment{m, reply.ID}
}

// asDocumented returns the variables of docs/backends.md.
func (e experiment) asDocumented() env {
	return env{
		"OTELGRAPH_BACKEND":           "mlflow",
		"OTEL_EXPORTER_OTLP_ENDPOINT": string(e.server),
		"OTEL_EXPORTER_OTLP_HEADERS":  "x-mlflow-experiment-id=" + e.id,
	}
}

// mlflowTrace is a trace as MLflow's API returns it.
type mlflowTrace struct {
	Info struct {
		ID          string            `json:"trace_id"`
		State       string            `json:"state"`
		Metadata    map[string]string `json:"trace_metadata"`
		Assessments []struct {
			Name      string `json:"assessment_name"`
			SpanID    string `json:"span_id"`
			Rationale string `json:"rationale"`
			Source    struct {
				Type string `json:"source_type"`
			} `json:"source"`
			Feedback struct {
				Value json.RawMessage `json:"value"`
			} `json:"feedback"`
		} `json:"assessments"`
	} `json:"trace_info"`
	Spans []mlflowSpan `json:"spans"`
}

type mlflowSpan struct {
	Name       string `json:"name"`
	Attributes []struct {
		Key   string          `json:"key"`
		Value json.RawMessage `json:"value"`
	} `json:"attributes"`
}

// attribute returns a value in OTLP's JSON, such as {"string_value":"TOOL"}, or "".
func (s mlflowSpan) attribute(key string) string {
	for _, kv := range s.Attributes {
		if kv.Key == key {
			var compact bytes.Buffer
			check(json.Compact(&compact, kv.Value))
			return compact.String()
		}
	}
	return ""
}

func (s mlflowSpan) spanType() string {
	var value struct {
		Text string `json:"string_value"`
	}
	_ = json.Unmarshal([]byte(s.attribute("mlflow.spanType")), &value) // It is absent.
	return value.Text
}

// traces reads back every trace. MLflow stores a span before it answers the export.
func (e experiment) traces(t *testing.T) (all []mlflowTrace) {
	t.Helper()
	const api = "/api/3.0/mlflow/traces/"
	query := `{"locations":[{"type":"MLFLOW_EXPERIMENT","mlflow_experiment":{"experiment_id":"` + e.id + `"}}],"max_results":100}`
	found := callMLflow[struct {
		Traces []struct {
			ID string `json:"trace_id"`
		} `json:"traces"`
	}](t, e.server, api+"search", query)
	for _, info := range found.Traces {
		all = append(all, callMLflow[struct{ Trace mlflowTrace }](t, e.server, api+"get?trace_id="+info.ID, "").Trace)
	}
	return all
}
