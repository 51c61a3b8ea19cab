package listener

import (
	"context"
	"errors"
	"fmt"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
	"github.com/otelgraph/otelgraph/event"
)

// Flush exports any record of loss that is due, and flushes the exporter.
func (l *Listener) Flush(ctx context.Context) error {
	return errors.Join(l.settle(ctx), pipe.Flush(ctx, l.to))
}

// Shutdown is Flush, after which it shuts the exporter down.
func (l *Listener) Shutdown(ctx context.Context) error {
	return errors.Join(l.settle(ctx), pipe.Shutdown(ctx, l.to))
}

// settle exports the losses that are due, if need be after a flush has made room.
func (l *Listener) settle(ctx context.Context) error {
	if l.recordLosses(ctx, event.Loss{}, 0) == nil {
		return nil
	}
	return errors.Join(pipe.Flush(ctx, l.to), l.recordLosses(ctx, event.Loss{}, 0))
}

// recordLosses adds to the losses that are due, and exports them. What cannot be
// exported stays due, since the overload that sheds work may fill a disk too.
func (l *Listener) recordLosses(ctx context.Context, shed event.Loss, invalid int64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shed.Units += shed.Units
	l.shed.Notes += shed.Notes
	l.invalid += invalid
	if l.shed != (event.Loss{}) {
		if err := l.exportLoss(ctx, pipe.Loss{Reason: "queue_full", Units: l.shed.Units, Notes: l.shed.Notes}); err != nil {
			return err
		}
		l.shed = event.Loss{}
	}
	if l.invalid > 0 {
		if err := l.exportLoss(ctx, pipe.Loss{Reason: "invalid_event", Events: l.invalid}); err != nil {
			return err
		}
		l.invalid = 0
	}
	return nil
}

func (l *Listener) exportLoss(ctx context.Context, loss pipe.Loss) error {
	e, err := l.lossRecord(loss)
	if err == nil {
		err = l.to.Export(ctx, []agentobs.Event{e})
	}
	if err != nil {
		return fmt.Errorf("listener: the record of lost events is not yet written: %w", err)
	}
	return nil
}

func (l *Listener) lossRecord(loss pipe.Loss) (agentobs.Event, error) {
	env := l.template
	env.Type = agentobs.TypeEventsLost
	return agentobs.New(env, loss)
}
