package backend_test

import (
	"errors"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/backend"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// server answers score requests from memory, with the statuses given and then with 200.
type server struct {
	mu       sync.Mutex
	statuses []int
	requests []string
}

func (s *server) RoundTrip(req *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(req.Body)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = append(s.requests, req.URL.String()+" "+req.Header.Get("X-Key")+" "+string(body))
	status := http.StatusOK
	if len(s.statuses) > 0 {
		status, s.statuses = s.statuses[0], s.statuses[1:]
	}
	return &http.Response{StatusCode: status, Body: http.NoBody}, nil
}

const reference = "00-0af7651916cd43dd8448eb211c803101-00f067aa0ba90201-01"

// score sends one score through a profile, and returns the error of Shutdown.
func score(t *testing.T, p backend.Profile, endpoint string, s *server, wait time.Duration) error {
	p.Server = backend.Server{URL: endpoint, Headers: map[string]string{"X-Key": "k"}, Client: &http.Client{Transport: s}}
	obs, err := observer.New(observer.WithBackend(p), withContent, observer.WithErrorHandler(func(error) {}))
	if err != nil {
		t.Fatal(err)
	}
	feedback := event.Score{Name: "helpful", Value: event.Some(0.5), Explanation: "short", Human: true}
	if err := obs.ScoreReference(t.Context(), reference, feedback); err != nil {
		t.Fatal(err)
	}
	time.Sleep(wait)
	return obs.Shutdown(t.Context())
}

func TestAScoreIsRetriedUntilItsTraceHasArrived(t *testing.T) {
	for _, c := range []struct {
		profile        backend.Profile
		endpoint, want string
		statuses       []int
	}{
		{
			backend.MLflow(), "http://host/v1/traces", `http://host/api/3.0/mlflow/traces/tr-TRACE/assessments k {"assessment":` +
				`{"assessment_name":"helpful","trace_id":"tr-TRACE","span_id":"SPAN","source":{"source_type":"HUMAN",` +
				`"source_id":"otelgraph"},"feedback":{"value":0.5},"rationale":"short"}}`, []int{400, 503, 400},
		},
		{
			backend.Langfuse(), "http://host/api/public/otel/v1/traces", `http://host/api/public/scores k {"id":"ID","name":"helpful",` +
				`"value":0.5,"dataType":"NUMERIC","traceId":"TRACE","observationId":"SPAN","comment":"short"}`, []int{429, 502, 503},
		},
		{
			backend.Phoenix(), "http://host/", `http://host/v1/span_annotations?sync=true k {"data":[{"span_id":"SPAN","name":"helpful",` +
				`"annotator_kind":"HUMAN","result":{"score":0.5,"explanation":"short"},"identifier":"ID"}]}`, []int{404, 404, 404},
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := &server{statuses: c.statuses}
			if err := score(t, c.profile, c.endpoint, s, time.Minute); err != nil {
				t.Error(err)
			}
			if len(s.requests) != 4 || len(slices.Compact(slices.Clone(s.requests))) != 1 {
				t.Fatalf("%s got %q, want one request four times", c.profile.Name, s.requests)
			}
			got := strings.NewReplacer(reference[3:35], "TRACE", reference[36:52], "SPAN").Replace(s.requests[0])
			if got = regexp.MustCompile(`[0-9a-f-]{36}`).ReplaceAllString(got, "ID"); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestAScoreThatIsNeverTakenIsReportedLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refusing := &server{statuses: []int{401}}
		if err := score(t, backend.Langfuse(), "http://host", refusing, time.Minute); err != nil || len(refusing.requests) != 1 {
			t.Errorf("a refused score was sent %d times: %v", len(refusing.requests), err)
		}
		start := time.Now()
		err := score(t, backend.MLflow(), "http://host", &server{statuses: slices.Repeat([]int{400}, 100)}, 0)
		loss, ok := errors.AsType[*observer.LossError](err)
		if !ok || loss.Signal != observer.SignalScores || loss.Count != 1 || time.Since(start) > 10*time.Second {
			t.Errorf("after %v Shutdown returned %v", time.Since(start), err)
		}
	})
}
