package govern

import (
	"context"
	"errors"
	"fmt"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
)

// CheckID names a compliance check.
type CheckID string

// The RFC's four checks, and the others that [Check] makes.
const (
	// CheckRequired is that every required field is present.
	CheckRequired CheckID = "CHK-1"
	// CheckType is that the type is standard, or a well-formed extension.
	CheckType CheckID = "CHK-2"
	// CheckSource is that the source is name@semver.
	CheckSource CheckID = "CHK-3"
	// CheckULID is that the event's id is a ULID.
	CheckULID CheckID = "CHK-4"
	// CheckSchema is every other rule of the envelope.
	CheckSchema CheckID = "SCHEMA"
	// CheckTenant is [WithOrg] or [WithSingleTenant].
	CheckTenant CheckID = "TENANT"
	// CheckWhole is that the log does not end in mid-event.
	CheckWhole CheckID = "TORN"
)

// Violation is one failed check of one event.
type Violation struct {
	Check   CheckID `json:"check"`
	Line    int     `json:"line,omitempty"`
	EventID string  `json:"event_id,omitempty"`
	Field   string  `json:"field,omitempty"`
	Reason  string  `json:"reason"`
}

// Report is the result of [Check].
type Report struct {
	Passed bool `json:"passed"`
	Events int  `json:"events"`
	// Violations keeps the first 1,000 of ViolationCount.
	Violations     []Violation `json:"violations"`
	ViolationCount int         `json:"violation_count"`
}

// A CheckOption configures [Check].
type CheckOption interface{ apply(*checker) }

type checkOption func(*checker)

func (o checkOption) apply(c *checker) { o(c) }

// WithOrg requires every event to have the given org_id.
func WithOrg(id string) CheckOption {
	return checkOption(func(c *checker) { c.scoped, c.org = true, id })
}

// WithSingleTenant requires the events that have an org_id to have the same one.
func WithSingleTenant() CheckOption { return checkOption(func(c *checker) { c.single = true }) }

type checker struct {
	scoped, single bool
	org            string
	report         Report
}

// Check runs the compliance checks on every event, in constant memory. An error
// means that the log could not be read to its end; the report then covers what
// was read, and has not passed.
func Check(ctx context.Context, events agentobs.Stream, opts ...CheckOption) (Report, error) {
	c := checker{report: Report{Violations: []Violation{}}}
	for _, o := range opts {
		if o != nil {
			o.apply(&c)
		}
	}
	if c.scoped && c.org == "" {
		return c.report, errors.New("govern: the organisation to check for is empty")
	}
	for e, err := range events {
		switch {
		case ctx.Err() != nil:
			return c.report, context.Cause(ctx)
		case errors.Is(err, agentobs.ErrTorn):
			line, _ := pipe.Cause(err)
			c.add(Violation{Check: CheckWhole, Line: line, Reason: "the log ends in mid-event"})
		case e == agentobs.Event{}:
			return c.report, err
		default:
			c.event(e, err)
		}
	}
	c.report.Passed = c.report.ViolationCount == 0
	return c.report, nil
}

func (c *checker) event(e agentobs.Event, invalid error) {
	c.report.Events++
	fail := func(check CheckID, field, reason string) {
		c.add(Violation{Check: check, Line: e.Line(), EventID: pipe.Keep(e.ID()), Field: field, Reason: reason})
	}
	for _, v := range agentobs.Violations(invalid) {
		fail(checkOf(v), v.Field, v.Error())
	}
	if !c.scoped && !c.single {
		return
	}
	switch org := e.Envelope().OrgID; {
	case org == "" && c.scoped:
		fail(CheckTenant, "org_id", fmt.Sprintf("org_id is absent, in a log of %.80q", c.org))
	case c.org == "":
		c.org = org
	case org != "" && org != c.org:
		fail(CheckTenant, "org_id", fmt.Sprintf("org_id is %.80q, in a log of %.80q", org, c.org))
	}
}

func checkOf(v *agentobs.ValidationError) CheckID {
	switch {
	case errors.Is(v, agentobs.ErrMissing):
		return CheckRequired
	case v.Field == "event_type":
		return CheckType
	case v.Field == "source":
		return CheckSource
	case v.Field == "event_id":
		return CheckULID
	}
	return CheckSchema
}

func (c *checker) add(v Violation) {
	if c.report.ViolationCount++; len(c.report.Violations) < pipe.MaxListed {
		c.report.Violations = append(c.report.Violations, v)
	}
}
