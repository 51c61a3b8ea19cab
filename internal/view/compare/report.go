package compare

import (
	"time"

	"github.com/otelgraph/otelgraph/internal/view/runlist"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Report is a [Comparison] as "otelgraph diff --json" writes it, and as the page reads it.
type Report struct {
	A runlist.Summary `json:"a"`
	B runlist.Summary `json:"b"`
	// Parting says where the paths first part. It is absent if they are the same.
	Parting string       `json:"parting,omitempty"`
	Steps   []StepReport `json:"steps"`
}

// StepReport is a [Step] in a [Report].
type StepReport struct {
	Path    string      `json:"path"`
	Depth   int         `json:"depth"`
	Kind    traces.Role `json:"kind"`
	Differs bool        `json:"differs"`
	A       *UnitReport `json:"a,omitempty"`
	B       *UnitReport `json:"b,omitempty"`
	Content []Line      `json:"content,omitempty"`
}

// UnitReport is one side of a [StepReport].
type UnitReport struct {
	SpanID   string        `json:"span_id"`
	Name     string        `json:"name"`
	Status   string        `json:"status"`
	Finish   traces.Finish `json:"finish,omitempty"`
	Error    string        `json:"error,omitempty"`
	Duration time.Duration `json:"duration_ns"`
	runlist.Usage
}

// Report returns the comparison in the form that is written as JSON.
func (c *Comparison) Report() *Report {
	report := &Report{A: runlist.Summarise(c.A), B: runlist.Summarise(c.B)}
	if c.Parting != nil {
		report.Parting = c.Parting.String()
	}
	for _, s := range c.Steps {
		report.Steps = append(report.Steps, StepReport{
			Path: s.Node().Path(), Depth: s.Depth, Kind: s.Node().Role, Differs: s.Differs(),
			A: reportUnit(s.A), B: reportUnit(s.B), Content: s.Content,
		})
	}
	return report
}

func reportUnit(n *traces.Node) *UnitReport {
	if n == nil {
		return nil
	}
	return &UnitReport{
		SpanID: n.SpanID.String(), Name: n.Title(), Status: n.State(), Finish: n.Finish, Error: n.Error.String(),
		Duration: n.Duration(), Usage: runlist.NewUsage(n.Total),
	}
}
