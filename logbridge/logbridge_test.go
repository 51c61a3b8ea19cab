package logbridge_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/slogtest"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

type fields = map[string]any

// exported returns a record as a JSON handler would show it.
func exported(r sdklog.Record) fields {
	all := fields{slog.MessageKey: r.Body().AsString(), slog.LevelKey: r.SeverityText()}
	if !r.Timestamp().IsZero() {
		all[slog.TimeKey] = r.Timestamp()
	}
	if r.SpanID().IsValid() {
		all["trace_id"], all["span_id"] = r.TraceID().String(), r.SpanID().String()
	}
	r.WalkAttributes(func(kv attribute.KeyValue) bool {
		all[string(kv.Key)] = plain(kv.Value)
		return true
	})
	return all
}

func plain(v attribute.Value) any {
	if v.Type() != attribute.MAP {
		return v.AsInterface()
	}
	group := fields{}
	for _, kv := range v.AsMap() {
		group[string(kv.Key)] = plain(kv.Value)
	}
	return group
}

// outputs are the two handlers, each with a way to read back what it wrote.
var outputs = map[string]func(*testing.T, *fixtures.Recorder) (slog.Handler, func() []fields){
	"New": func(_ *testing.T, rec *fixtures.Recorder) (slog.Handler, func() []fields) {
		return logbridge.New(rec.Observer()), func() (all []fields) {
			for _, r := range rec.Logs() {
				all = append(all, exported(r))
			}
			return all
		}
	},
	"Wrap": func(t *testing.T, _ *fixtures.Recorder) (slog.Handler, func() []fields) {
		var out bytes.Buffer
		return logbridge.Wrap(slog.NewJSONHandler(&out, nil)), func() (all []fields) {
			for line := range bytes.Lines(out.Bytes()) {
				all = append(all, nil)
				if err := json.Unmarshal(line, &all[len(all)-1]); err != nil {
					t.Fatal(err)
				}
			}
			return all
		}
	},
}

func TestHandlersPassSlogtest(t *testing.T) {
	for name, open := range outputs {
		t.Run(name, func(t *testing.T) {
			var read func() []fields
			slogtest.Run(t, func(t *testing.T) (h slog.Handler) {
				h, read = open(t, fixtures.NewRecorder(t))
				return h
			}, func(*testing.T) fields { return read()[0] })
		})
	}
}

func TestEachRecordHasItsOwnNodeAndRunAtTopLevel(t *testing.T) {
	const users, items = 4, 10
	for name, open := range outputs {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, observer.WithDetach(detach.FanOuts("each")))
			handler, read := open(t, rec)
			logger := slog.New(handler).WithGroup("a").WithGroup("b")
			run := middleware.Graph(rec.Observer(), "g", middleware.FanOut("each", func(ctx context.Context, node string) (int, error) {
				return middleware.Node(node, func(ctx context.Context, _ int) (int, error) {
					logger.InfoContext(ctx, node, "k", "v")
					return 0, nil
				})(ctx, 0)
			}))
			var runs sync.WaitGroup
			for user := range users {
				var nodes []string
				for i := range items {
					nodes = append(nodes, fmt.Sprint(user, "/", i))
				}
				runs.Go(func() {
					if _, err := run(correlation.WithID(t.Context(), strconv.Itoa(user)), nodes); err != nil {
						t.Error(err)
					}
				})
			}
			runs.Wait()

			records := read()
			if len(records) != users*items {
				t.Fatalf("%d records, want %d", len(records), users*items)
			}
			for _, got := range records {
				node := fmt.Sprint(got["msg"])
				span := rec.Span(node)
				for key, want := range (fields{
					"trace_id": span.SpanContext().TraceID().String(), "span_id": span.SpanContext().SpanID().String(),
					"openarmature.correlation_id": node[:1], "a": fields{"b": fields{"k": "v"}},
				}) {
					if !cmp.Equal(got[key], want) {
						t.Errorf("record of %s has %s = %v, want %v", node, key, got[key], want)
					}
				}
				if id := fixtures.Attributes(span)["openarmature.correlation_id"]; id != node[:1] {
					t.Errorf("span %s has correlation id %v", node, id)
				}
			}
		})
	}
}

type count int

type brokenError struct{ text *string }

func (e brokenError) Error() string { return *e.text }

func TestExportedRecordsAreClean(t *testing.T) {
	policy, err := redact.New(redact.WithKeys("email"))
	if err != nil {
		t.Fatal(err)
	}
	rec := fixtures.NewRecorder(t, observer.WithRedaction(policy))
	logger := slog.New(logbridge.New(rec.Observer(), logbridge.WithLevel(slog.LevelWarn)))
	logger.Info("below the level")
	logger.Warn("bad \xff GET https://api.test/v1?key=s3cret",
		"first", errors.New("Authorization: Bearer s3cret-0123456789"), "last", errors.New("dial https://me:s3cret@api.test"),
		"k\xff", "v\xff", slog.Group("user", "email", "s3cret"), "marked", redact.Mark("s3cret", redact.PII),
		"category", event.ReducerError, "kind", event.KindTool, "count", count(3),
		"bytes", make([]byte, 1000), "url", "data:image/png;base64,"+strings.Repeat("A", 400))
	logger.Warn("survives", "err", brokenError{})

	logs := rec.Logs()
	if len(logs) != 2 || logs[1].Body().AsString() != "survives" {
		t.Fatalf("got %d records, want the two warnings", len(logs))
	}
	got := exported(logs[0])
	delete(got, slog.TimeKey)
	if diff := cmp.Diff(fields{
		"level": "WARN", "msg": "bad \uFFFD GET https://api.test/v1?key=[REDACTED]",
		"first": "Authorization: [REDACTED]", "exception.type": "*errors.errorString", "exception.message": "dial https://[REDACTED]@api.test",
		"k\uFFFD": "v\uFFFD", "user": fields{"email": "[REDACTED]"}, "marked": "[REDACTED]",
		"category": "reducer_error", "kind": "tool", "count": int64(3),
		"bytes": "[1000 bytes]", "url": "[inline image/png, 400 bytes]",
	}, got); diff != "" {
		t.Error(diff)
	}
}

func TestNewIsDisabledWithNowhereToSend(t *testing.T) {
	obs, err := observer.New()
	if err != nil {
		t.Fatal(err)
	}
	for _, h := range []slog.Handler{logbridge.New(obs), logbridge.New(nil), logbridge.Wrap(nil)} {
		if h.Enabled(t.Context(), slog.LevelError) {
			t.Errorf("%T is enabled", h)
		}
	}
}

func TestWithReadsItsValuesOnce(t *testing.T) {
	for name, output := range outputs {
		t.Run(name, func(t *testing.T) {
			handler, read := output(t, fixtures.NewRecorder(t))
			plan := map[string]string{"tier": "free"}
			logger := slog.New(handler).With("top", plan).WithGroup("g").With("inner", plan)
			plan["tier"] = "changed"
			logger.Info("m")

			want := fields{"tier": "free"}
			record := read()[0]
			if diff := cmp.Diff([]any{want, fields{"inner": want}}, []any{record["top"], record["g"]}); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestWrappingTheDefaultHandlerKeepsItsWriter(t *testing.T) {
	builtIn, writer, flags := slog.Default(), log.Writer(), log.Flags()
	t.Cleanup(func() {
		slog.SetDefault(builtIn)
		log.SetOutput(writer)
		log.SetFlags(flags)
	})
	var out bytes.Buffer
	log.SetOutput(&out)
	slog.SetDefault(slog.New(logbridge.Wrap(builtIn.Handler())))

	slog.Debug("below the level")
	slog.Info("from slog") // The built-in handler would wait here for a lock that it holds.
	log.Print("from log")
	if got := out.String(); strings.Count(got, "\n") != 2 || !strings.Contains(got, "from slog") || !strings.Contains(got, "from log") {
		t.Errorf("logged %q", got)
	}
}

func TestANilErrorPointerCostsNoOtherAttribute(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	slog.New(logbridge.New(rec.Observer())).Info("m", "before", 1, "error", (*brokenError)(nil), "after", 2)
	if got := exported(rec.Logs()[0]); got["before"] != int64(1) || got["after"] != int64(2) || got["exception.type"] != nil {
		t.Errorf("exported %v", got)
	}
}
