package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
)

// An Option configures [NewChain] and [Open].
type Option interface{ apply(*config) }

type option func(*config)

func (o option) apply(c *config) { o(c) }

type config struct {
	own      agentobs.Envelope
	syncEach bool
}

// WithEnvelope sets the source, organisation, team, actor and tags of the events
// that a chain writes itself: rotations, and records of loss and recovery. By
// default they have only a source, which is this library.
func WithEnvelope(env agentobs.Envelope) Option {
	return option(func(c *config) { c.own = pipe.Template(env) })
}

// WithSyncEachExport flushes after every Export, so that for a file nothing
// exported is lost to a power cut. It costs one fsync a batch.
func WithSyncEachExport() Option { return option(func(c *config) { c.syncEach = true }) }

// Chain is an exporter that links and signs events, then passes them on. It is
// safe for concurrent use; batches go on one at a time, in chain order.
//
// A batch that cannot be signed or passed on is an error and leaves the chain
// where it was. Before any later event the chain writes a signed
// [agentobs.TypeEventsLost] that counts such events.
type Chain struct {
	next agentobs.Exporter
	cfg  config

	// mu guards the fields below. It is held while next exports, so events reach it in the
	// order they were signed.
	mu      sync.Mutex
	key     *signer
	last    agentobs.Event
	refused int64
	closed  bool
}

// NewChain starts a chain that goes to next.
func NewChain(next agentobs.Exporter, secret Secret, opts ...Option) (*Chain, error) {
	if next == nil {
		return nil, errors.New("audit: the exporter is nil")
	}
	key, err := secret.signer()
	if err != nil {
		return nil, err
	}
	c := &Chain{next: next, key: key, cfg: config{own: pipe.Template(agentobs.Envelope{})}}
	for _, o := range opts {
		if o != nil {
			o.apply(&c.cfg)
		}
	}
	if _, err := c.note(agentobs.TypeEventsLost, pipe.Loss{}); err != nil {
		return nil, fmt.Errorf("audit: WithEnvelope: %w", err)
	}
	return c, nil
}

// note makes one of the chain's own events.
func (c *Chain) note(t agentobs.Type, payload any) (agentobs.Event, error) {
	env := c.cfg.own
	env.Type = t
	return agentobs.New(env, payload)
}

// Export signs events onto the chain, replacing any signature they have. It does
// not change the events it is given.
func (c *Chain) Export(ctx context.Context, events []agentobs.Event) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Deferred, so that a batch on which the next exporter panics is counted too.
	missing := events
	defer func() {
		for _, e := range missing {
			if e.Type() != agentobs.TypeEventsLost { // its writer offers it again
				c.refused++
			}
		}
	}()
	if err := c.extend(ctx, events...); err != nil {
		return err
	}
	missing = nil
	if c.cfg.syncEach {
		return pipe.Flush(ctx, c.next)
	}
	return nil
}

// extend signs and passes on any record of loss that is due, then events.
func (c *Chain) extend(ctx context.Context, events ...agentobs.Event) error {
	if c.closed {
		return agentobs.ErrClosed
	}
	batch := make([]agentobs.Event, 0, len(events)+1)
	if c.refused > 0 {
		lost, err := c.note(agentobs.TypeEventsLost, pipe.Loss{Reason: "export_failed", Events: c.refused})
		if err != nil {
			return err
		}
		batch = append(batch, lost)
	}
	if batch = append(batch, events...); len(batch) == 0 {
		return nil
	}
	last := c.last
	for i, e := range batch {
		var err error
		if last, err = c.key.sign(e.After(last)); err != nil {
			return err
		}
		batch[i] = last
	}
	if err := c.next.Export(ctx, batch); err != nil {
		return err
	}
	c.last, c.refused = last, 0
	return nil
}

// Rotation describes a change of key.
type Rotation struct {
	// By is who rotates the key. The default is the chain's actor, or its source.
	By string
	// Reason is empty or one of "scheduled", "suspected_compromise",
	// "compliance_requirement", "key_expiry", "personnel_change" and "manual".
	Reason string
}

var rotationReasons = []string{"scheduled", "suspected_compromise", "compliance_requirement", "key_expiry", "personnel_change", "manual"}

// rotated is the payload of a rotation event.
type rotated struct {
	KeyID         string    `json:"key_id"`
	PreviousKeyID string    `json:"previous_key_id"`
	At            time.Time `json:"rotated_at"`
	By            string    `json:"rotated_by"`
	Reason        string    `json:"rotation_reason,omitempty"`
	Algorithm     string    `json:"key_algorithm"`
}

// Rotate writes a rotation event signed with the old secret, and signs with next
// from then on. It returns the event's id, under which a verifier needs next:
// see [WithKeyMap].
//
// The key has changed whenever the id is not empty. An error beside an id means
// that the flush which follows has failed.
func (c *Chain) Rotate(ctx context.Context, next Secret, r Rotation) (id string, err error) {
	key, err := next.signer()
	if err != nil {
		return "", err
	}
	if r.Reason != "" && !slices.Contains(rotationReasons, r.Reason) {
		return "", &agentobs.ValidationError{Field: "payload.rotation_reason", Value: r.Reason, Reason: fmt.Sprintf("must be one of %v", rotationReasons)}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	e, err := c.note(agentobs.TypeAuditKeyRotated, rotated{
		KeyID: key.id, PreviousKeyID: c.key.id, At: time.Now(), Reason: r.Reason, Algorithm: "HMAC-SHA256",
		By: cmp.Or(r.By, c.cfg.own.ActorID, c.cfg.own.Source),
	})
	if err != nil {
		return "", err
	}
	if err := c.extend(ctx, e); err != nil {
		return "", err
	}
	c.key = key
	return e.ID(), pipe.Flush(ctx, c.next)
}

// LastID returns the id of the newest event, or "" for an empty chain. Keep it
// somewhere else to detect a cut tail: see [WithLastID].
func (c *Chain) LastID() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.last.ID()
}

// Flush writes any record of loss that is due, and flushes the next exporter.
func (c *Chain) Flush(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil
	}
	return errors.Join(c.settle(ctx), pipe.Flush(ctx, c.next))
}

// settle writes any record of loss that is due. It flushes first, since a full
// buffer that caused the loss has no room for the record either.
func (c *Chain) settle(ctx context.Context) error {
	if c.refused == 0 {
		return nil
	}
	flushed := pipe.Flush(ctx, c.next)
	if err := c.extend(ctx); err != nil {
		return errors.Join(flushed, fmt.Errorf("audit: %d events are missing from the log, and so is the record of that: %w", c.refused, err))
	}
	return flushed
}

// Shutdown flushes, and shuts the next exporter down. Later calls do nothing.
func (c *Chain) Shutdown(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil
	}
	err := c.settle(ctx)
	c.closed = true
	return errors.Join(err, pipe.Shutdown(ctx, c.next))
}
