package oteleino

import (
	"context"
	"fmt"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/compose"
	"go.opentelemetry.io/otel"
)

// tokenSuffix turns a checkpoint's id into the id of its resume token.
const tokenSuffix = ".otelgraph"

// CheckPointStore wraps a store so that a resumed invocation continues the suspended one,
// in this process or another. It keeps that run's invocation, correlation and
// session ids, and its span links to it. An ADK runner also needs [ContextForRunner].
//
// Checkpoints are stored unchanged. With each, a short token is stored under the
// checkpoint's id followed by ".otelgraph". A token that cannot be written or
// read is reported to otel.Handle, and the invocation goes on without the link.
func CheckPointStore(store compose.CheckPointStore) compose.CheckPointStore {
	switch deleter := store.(type) {
	case nil:
		return nil
	case adk.CheckPointDeleter:
		return deletingStore{linkingStore{store}, deleter}
	default:
		return linkingStore{store}
	}
}

type linkingStore struct{ store compose.CheckPointStore }

func (s linkingStore) Set(ctx context.Context, id string, checkpoint []byte) error {
	if err := s.store.Set(ctx, id, checkpoint); err != nil {
		return err
	}
	if u := suspendingUnit(ctx); u != nil {
		reportToken("save", s.store.Set(ctx, id+tokenSuffix, []byte(u.token())))
	}
	return nil
}

func (s linkingStore) Get(ctx context.Context, id string) ([]byte, bool, error) {
	checkpoint, found, err := s.store.Get(ctx, id)
	if found && err == nil {
		s.loadToken(ctx, id)
	}
	return checkpoint, found, err
}

func (s linkingStore) loadToken(ctx context.Context, id string) {
	token, found, err := s.store.Get(ctx, id+tokenSuffix)
	reportToken("load", err)
	if found && err == nil {
		leaveToken(ctx, string(token))
	}
}

// deletingStore wraps a store that can delete, which Eino finds out by assertion.
type deletingStore struct {
	linkingStore
	deleter adk.CheckPointDeleter
}

func (s deletingStore) Delete(ctx context.Context, id string) error {
	if err := s.deleter.Delete(ctx, id); err != nil {
		return err
	}
	reportToken("delete", s.deleter.Delete(ctx, id+tokenSuffix))
	return nil
}

func reportToken(verb string, err error) {
	if err != nil {
		otel.Handle(fmt.Errorf("oteleino: cannot %s the token that links a resumed run to its pause: %w", verb, err))
	}
}
