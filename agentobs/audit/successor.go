package audit

import (
	"context"
	"errors"
	"fmt"

	"github.com/otelgraph/otelgraph/agentobs"
)

// succession is the payload of the event that ends a successor chain.
type succession struct {
	Erased        int    `json:"erased_count"`
	Kept          int    `json:"kept_count"`
	LastID        string `json:"predecessor_last_id"`
	LastSignature string `json:"predecessor_last_signature"`
}

// Successor copies a chain into the empty chain dst, without the events that
// erase picks, and returns how many those were. It is how a log honours a right
// to erasure: verify dst, then destroy the old log.
//
// The kept events keep their ids, times and payloads, and are all signed with
// dst's secret, so dst needs no key map. A last event, of type
// [agentobs.TypeChainSucceeded], gives the counts and the end of the old chain.
//
// The old chain is verified on the way with secret and opts, and any finding
// stops the copy, so that tampering is never signed afresh. After an error,
// discard dst.
func Successor(ctx context.Context, dst *Chain, old agentobs.Stream, secret Secret, erase func(agentobs.Event) bool, opts ...VerifyOption) (erased int, err error) {
	if dst == nil || erase == nil {
		return 0, errors.New("audit: Successor needs a chain to write to and a function that picks what to erase")
	}
	if dst.LastID() != "" {
		return 0, errors.New("audit: a successor must be written to an empty chain")
	}
	v, err := newVerifier(secret, opts)
	if err != nil {
		return 0, err
	}
	var end succession
	kept := v.sound(old).Filter(func(e agentobs.Event) bool {
		end.LastID, end.LastSignature = e.ID(), e.Signature()
		if erase(e) {
			end.Erased++
			return false
		}
		end.Kept++
		return true
	})
	if err := kept.Drain(ctx, dst); err != nil {
		return 0, err
	}
	last, err := dst.note(agentobs.TypeChainSucceeded, end)
	if err != nil {
		return 0, err
	}
	if err := dst.Export(ctx, []agentobs.Event{last}); err != nil {
		return 0, err
	}
	return end.Erased, dst.Flush(ctx)
}

// sound yields events for as long as they verify, and then an error.
func (v *verifier) sound(events agentobs.Stream) agentobs.Stream {
	return func(yield func(agentobs.Event, error) bool) {
		for e, err := range events {
			if err = v.add(e, err); err != nil {
				yield(agentobs.Event{}, err)
				return
			}
			if v.report.FindingCount > 0 {
				break
			}
			if !yield(e, nil) {
				return
			}
		}
		if found := v.finish().Findings; len(found) > 0 {
			yield(agentobs.Event{}, fmt.Errorf("audit: the old chain does not verify: line %d: %s", found[0].Line, found[0].Reason))
		}
	}
}
