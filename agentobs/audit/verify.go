package audit

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
)

// A VerifyOption configures [Verify] and [Successor].
type VerifyOption interface{ applyVerify(*verifier) }

type verifyOption func(*verifier)

func (o verifyOption) applyVerify(v *verifier) { o(v) }

// WithKeyMap gives the secret that takes over after each rotation event, by that
// event's id.
func WithKeyMap(keys map[string]Secret) VerifyOption {
	return verifyOption(func(v *verifier) { maps.Copy(v.keys, keys) })
}

// WithLastID names an event that the chain is known to have reached. If it is
// not there, the tail was cut. Events after it are fine.
func WithLastID(id string) VerifyOption {
	return verifyOption(func(v *verifier) { v.awaited = id })
}

// Kind is a kind of [Finding].
type Kind string

// Findings of the first three kinds make a chain invalid.
const (
	// Tampered is an event whose checksum or signature does not hold.
	Tampered Kind = "tampered"
	// Gap is an event that does not follow the one before it in the log.
	Gap Kind = "gap"
	// Truncated is a chain without the event named by [WithLastID].
	Truncated Kind = "truncated"
	// Torn is a log that ends in mid-event, as after a crash.
	Torn Kind = "torn"
	// Malformed is an event whose envelope breaks the schema.
	Malformed Kind = "malformed"
)

// Finding is one thing wrong with a log.
type Finding struct {
	Kind    Kind   `json:"kind"`
	Line    int    `json:"line,omitempty"`
	EventID string `json:"event_id,omitempty"`
	Reason  string `json:"reason"`
}

// Report is the result of [Verify]. Its counts are exact; each list keeps its
// first 1,000 entries.
type Report struct {
	// Valid is true when no event is tampered, there is no gap, and the tail is
	// not known to be cut.
	Valid bool `json:"valid"`
	// FirstTampered is the id of the first tampered event, or nil.
	FirstTampered *string `json:"first_tampered"`
	TamperedCount int     `json:"tampered_count"`
	// Gaps holds the prev_id of each event that does not follow its predecessor,
	// as the RFC says. AfterGaps holds those events' own ids, which is what the
	// reference implementation calls gaps.
	Gaps      []string `json:"gaps"`
	AfterGaps []string `json:"after_gaps"`
	GapCount  int      `json:"gap_count"`

	Events int    `json:"events"`
	LastID string `json:"last_id,omitempty"`
	// OutOfOrder lists the events with a timestamp before their predecessor's.
	// Clocks step and timestamps are not signed, so this is not a finding.
	OutOfOrder      []string `json:"out_of_order"`
	OutOfOrderCount int      `json:"out_of_order_count"`
	// LossRecords counts the events in which the writer says that others were lost.
	LossRecords int `json:"loss_records"`

	// Findings is empty for a sound log.
	Findings     []Finding `json:"findings"`
	FindingCount int       `json:"finding_count"`
}

// Verify checks every signature and link of a chain that starts with secret, in
// constant memory. An error means that the log could not be read to its end; the
// report then covers what was read, and is not valid.
func Verify(ctx context.Context, events agentobs.Stream, secret Secret, opts ...VerifyOption) (Report, error) {
	v, err := newVerifier(secret, opts)
	if err != nil {
		return Report{}, err
	}
	for e, err := range events {
		if ctx.Err() != nil {
			return v.report, context.Cause(ctx)
		}
		if err := v.add(e, err); err != nil {
			return v.report, err
		}
	}
	return v.finish(), nil
}

type verifier struct {
	keys    map[string]Secret
	awaited string

	key      *signer
	last     time.Time
	unmapped string // the last rotation, if the key map lacks it
	report   Report
}

func newVerifier(secret Secret, opts []VerifyOption) (v *verifier, err error) {
	v = &verifier{
		keys:   map[string]Secret{},
		report: Report{Gaps: []string{}, AfterGaps: []string{}, OutOfOrder: []string{}, Findings: []Finding{}},
	}
	for _, o := range opts {
		if o != nil {
			o.applyVerify(v)
		}
	}
	for _, s := range v.keys {
		if _, err := s.signer(); err != nil {
			return nil, err
		}
	}
	v.key, err = secret.signer()
	return v, err
}

// add takes one item of a stream, and returns the error if it ends the work.
func (v *verifier) add(e agentobs.Event, err error) error {
	if err != nil {
		line, cause := pipe.Cause(err)
		switch {
		case errors.Is(err, agentobs.ErrTorn):
			v.find(Finding{Kind: Torn, Line: line, Reason: "the log ends in mid-event; opening it for writing sets the fragment aside"})
			return nil
		case e == agentobs.Event{}:
			return err
		}
		v.findIn(e, Malformed, cause.Error())
	}
	v.checkSignature(e)
	v.checkLink(e)
	v.report.Events++
	v.report.LastID = e.ID()
	return v.advance(e)
}

func (v *verifier) checkSignature(e agentobs.Event) {
	reason := v.key.check(e)
	if reason == "" {
		v.unmapped = ""
		return
	}
	if reason == badSignature && v.unmapped != "" {
		reason = fmt.Sprintf("the signature does not match, and the key map has no secret for rotation %s", v.unmapped)
	}
	if v.report.TamperedCount++; v.report.TamperedCount == 1 {
		v.report.FirstTampered = new(pipe.Keep(e.ID()))
	}
	v.findIn(e, Tampered, reason)
}

func (v *verifier) checkLink(e agentobs.Event) {
	r := &v.report
	if e.PrevID() != r.LastID {
		r.GapCount++
		r.AfterGaps = list(r.AfterGaps, e.ID())
		reason := "the event starts a new chain in mid-log"
		if e.PrevID() != "" {
			r.Gaps = list(r.Gaps, e.PrevID())
			reason = fmt.Sprintf("its predecessor %q is missing or out of place", pipe.Keep(e.PrevID()))
		}
		v.findIn(e, Gap, reason)
	}
	if e.Time().Before(v.last) {
		r.OutOfOrderCount++
		r.OutOfOrder = list(r.OutOfOrder, e.ID())
	}
	v.last = e.Time()
}

// advance notes what e means for the events after it.
func (v *verifier) advance(e agentobs.Event) (err error) {
	if e.ID() == v.awaited {
		v.awaited = ""
	}
	if e.Type() == agentobs.TypeEventsLost {
		v.report.LossRecords++
	}
	if next, ok := v.keys[e.ID()]; ok {
		v.key, err = next.signer()
		v.unmapped = ""
	} else if e.Type() == agentobs.TypeAuditKeyRotated && v.unmapped == "" {
		v.unmapped = pipe.Keep(e.ID())
	}
	return err
}

func (v *verifier) finish() Report {
	if v.awaited != "" {
		v.find(Finding{Kind: Truncated, Reason: fmt.Sprintf("the log does not reach event %q: its tail was cut", pipe.Keep(v.awaited))})
	}
	v.report.LastID = pipe.Keep(v.report.LastID)
	v.report.Valid = v.report.TamperedCount == 0 && v.report.GapCount == 0 && v.awaited == ""
	return v.report
}

func (v *verifier) findIn(e agentobs.Event, kind Kind, reason string) {
	v.find(Finding{Kind: kind, Line: e.Line(), EventID: pipe.Keep(e.ID()), Reason: reason})
}

func (v *verifier) find(f Finding) {
	if v.report.FindingCount++; len(v.report.Findings) < pipe.MaxListed {
		v.report.Findings = append(v.report.Findings, f)
	}
}

func list(ids []string, id string) []string {
	if len(ids) == pipe.MaxListed {
		return ids
	}
	return append(ids, pipe.Keep(id))
}
