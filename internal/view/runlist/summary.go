package runlist

import (
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// List is what "otelgraph runs" shows. Its JSON form is part of that command's interface.
type List struct {
	Runs []Summary `json:"runs"`
	// Omitted counts the runs that the timings cover and Runs does not list.
	Omitted int      `json:"omitted,omitempty"`
	Nodes   []Timing `json:"nodes"`
	Models  []Timing `json:"models"`
}

// New summarises and measures runs.
func New(runs []*traces.Run) *List {
	list := &List{Runs: make([]Summary, len(runs)), Nodes: timings(runs, NodeName), Models: timings(runs, ModelName)}
	for i, run := range runs {
		list.Runs[i] = Summarise(run)
	}
	return list
}

// Summary is one run in a list.
type Summary struct {
	ID       string        `json:"id"`
	Name     string        `json:"name"`
	Status   string        `json:"status"`
	Start    time.Time     `json:"start,omitzero"`
	Duration time.Duration `json:"duration_ns"`
	Spans    int           `json:"spans"`
	Failures int           `json:"failures"`
	Usage
	Truncated   int      `json:"truncated_responses,omitempty"`
	Filtered    int      `json:"filtered_responses,omitempty"`
	Session     string   `json:"session,omitempty"`
	User        string   `json:"user,omitempty"`
	Correlation string   `json:"correlation_id,omitempty"`
	Services    []string `json:"services,omitempty"`
	Scores      []Score  `json:"scores,omitempty"`
	// Waiting holds the paths of the innermost open units.
	Waiting []string `json:"waiting,omitempty"`
}

// Score is a [traces.Score] in JSON.
type Score struct {
	Name  string   `json:"name"`
	Value *float64 `json:"value,omitempty"`
	Label string   `json:"label,omitempty"`
	text  string
}

// String is [traces.Score.String].
func (s Score) String() string { return s.text }

// Summarise returns a run's summary.
func Summarise(run *traces.Run) Summary {
	s := Summary{
		ID: run.ID, Name: run.Root.Title(), Status: run.Status(), Start: run.From.UTC(), Duration: run.Root.Duration(),
		Spans: run.Spans, Failures: run.Root.Failures, Usage: NewUsage(run.Root.Total),
		Truncated: run.Truncated, Filtered: run.Filtered,
		Session: run.Session(), User: run.User(), Correlation: run.CorrelationID, Services: run.Services,
	}
	for _, score := range run.Scores() {
		s.Scores = append(s.Scores, Score{score.Name, pointer(score.Value), score.Label, score.String()})
	}
	for _, n := range run.Waiting() {
		s.Waiting = append(s.Waiting, n.Path())
	}
	return s
}

// Usage is a [traces.Usage] in JSON, where what was not reported is absent.
type Usage struct {
	Calls    int64    `json:"model_calls,omitempty"`
	Input    *int64   `json:"input_tokens,omitempty"`
	Output   *int64   `json:"output_tokens,omitempty"`
	USD      *float64 `json:"cost_usd,omitempty"`
	Unpriced int64    `json:"unpriced_calls,omitempty"`
	total    traces.Usage
}

// NewUsage converts a usage.
func NewUsage(u traces.Usage) Usage {
	return Usage{u.Calls, pointer(u.Input), pointer(u.Output), pointer(u.USD), u.Unpriced, u}
}

// Total returns the usage that u was made from.
func (u Usage) Total() traces.Usage { return u.total }

func (u Usage) tokens() int64 { return u.total.Input.Or(0) + u.total.Output.Or(0) }

func pointer[T comparable](o event.Optional[T]) *T {
	if v, ok := o.Get(); ok {
		return &v
	}
	return nil
}
