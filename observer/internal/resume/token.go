package resume

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/internal/text"
)

// A resume token is tokenPrefix, then a tokenV1 as JSON in unpadded base64url.
// Users store tokens, so every later release must read this format: fields may
// be added, and any other change needs a new prefix.
const (
	tokenPrefix   = "og1."
	maxTokenBytes = 1 << 20
)

type tokenV1 struct {
	Invocation  string    `json:"i,omitempty"`
	Graph       string    `json:"h,omitempty"`
	Correlation string    `json:"c,omitempty"`
	Session     string    `json:"s,omitempty"`
	User        string    `json:"u,omitempty"`
	Tenant      string    `json:"t,omitempty"`
	Signal      string    `json:"g,omitempty"`
	Kind        string    `json:"k,omitempty"`
	Namespace   []string  `json:"n,omitempty"`
	Span        tokenSpan `json:"p,omitempty"`
	Root        tokenSpan `json:"r,omitempty"`
	// Paused and Started are Unix microseconds.
	Paused  int64 `json:"a"`
	Started int64 `json:"b"`
	Step    int32 `json:"x,omitempty"`
	Count   int   `json:"m"`
	// Inner is the invocation within this one that the pause came from.
	Inner *tokenV1 `json:"w,omitempty"`
}

// tokenSpan is a trace id, a span id and the trace flags: 25 bytes.
type tokenSpan []byte

func packSpan(sc trace.SpanContext) tokenSpan {
	if !sc.IsValid() {
		return nil
	}
	traceID, spanID := sc.TraceID(), sc.SpanID()
	return append(append(traceID[:], spanID[:]...), byte(sc.TraceFlags()))
}

func (t tokenSpan) unpack() trace.SpanContext {
	if len(t) != 25 {
		return trace.SpanContext{}
	}
	return trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: trace.TraceID(t[:16]), SpanID: trace.SpanID(t[16:24]), TraceFlags: trace.TraceFlags(t[24]), Remote: true,
	})
}

// Token returns r as a resume token.
func (r *Point) Token() string {
	// Strings, bytes and integers always marshal.
	encoded, _ := json.Marshal(r.toV1())
	return tokenPrefix + base64.RawURLEncoding.EncodeToString(encoded)
}

func (r *Point) toV1() *tokenV1 {
	if r == nil {
		return nil
	}
	return &tokenV1{
		Invocation: r.InvocationID, Graph: r.Graph,
		Correlation: r.IDs.Correlation, Session: r.IDs.Session, User: r.IDs.User, Tenant: r.IDs.Tenant,
		Signal: r.SignalID, Kind: r.Kind, Namespace: r.Namespace, Span: packSpan(r.Span), Root: packSpan(r.Root),
		Paused: r.Time.UnixMicro(), Started: r.RunStart.UnixMicro(), Step: r.Step, Count: r.Count,
		Inner: r.Inner.toV1(),
	}
}

// Parse reads a resume token. Its error never repeats the token.
func Parse(token string) (*Point, error) {
	t, err := parseToken(strings.TrimSpace(token))
	if err != nil {
		return nil, fmt.Errorf("otelgraph: cannot read the resume token: %w", err)
	}
	return t.toPoint(), nil
}

func (t *tokenV1) toPoint() *Point {
	if t == nil {
		return nil
	}
	return &Point{
		Pause: event.Pause{
			Suspension: event.Suspension{SignalID: content.Label(t.Signal), Kind: content.Label(t.Kind)},
			Time:       time.UnixMicro(t.Paused), RunStart: time.UnixMicro(t.Started),
			Count: t.Count, Inherited: t.Inner != nil,
			Namespace: text.Map(t.Namespace, content.Label), Span: t.Span.unpack(), Root: t.Root.unpack(),
		},
		InvocationID: t.Invocation, Graph: t.Graph, Step: t.Step, Inner: t.Inner.toPoint(),
		IDs: ids.Set{Correlation: t.Correlation, Session: t.Session, User: t.User, Tenant: t.Tenant},
	}
}

var errDamaged = errors.New("it is cut short or damaged")

func parseToken(token string) (*tokenV1, error) {
	body, ok := strings.CutPrefix(token, tokenPrefix)
	if !ok {
		return nil, fmt.Errorf("it does not start with %q, so it is not a token or is from a newer release", tokenPrefix)
	}
	if len(body) > maxTokenBytes {
		return nil, fmt.Errorf("it is longer than %d bytes", maxTokenBytes)
	}
	outermost := new(tokenV1)
	raw, err := base64.RawURLEncoding.DecodeString(body)
	if err != nil || json.Unmarshal(raw, outermost) != nil {
		return nil, errDamaged
	}
	for t := outermost; t != nil; t = t.Inner {
		if t.Count < 1 || t.Step < 0 || t.Step > math.MaxInt32/2 {
			return nil, errDamaged
		}
		for _, id := range []string{t.Invocation, t.Correlation, t.Session, t.User, t.Tenant} {
			if err := ids.Check(id); id != "" && err != nil {
				return nil, fmt.Errorf("an id in it is invalid: %w", err)
			}
		}
	}
	return outermost, nil
}
