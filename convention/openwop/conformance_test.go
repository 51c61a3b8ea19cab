package openwop_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const schemaBase = "https://openwop.dev/spec/v1/"

// unless is a pattern that opens with a negative lookahead, which Go's regexp lacks.
type unless struct {
	refused *regexp.Regexp
	*regexp.Regexp
}

func (u unless) MatchString(s string) bool {
	return !u.refused.MatchString(s) && u.Regexp.MatchString(s)
}

func compilePattern(pattern string) (jsonschema.Regexp, error) {
	if parts := regexp.MustCompile(`^\^\(\?!(.*?\\\.)\)(.*)$`).FindStringSubmatch(pattern); parts != nil {
		return unless{regexp.MustCompile("^" + parts[1]), regexp.MustCompile("^" + parts[2])}, nil
	}
	return regexp.Compile(pattern)
}

func loadSchemas(t *testing.T) *jsonschema.Compiler {
	t.Helper()
	c := jsonschema.NewCompiler()
	c.AssertFormat()
	c.UseRegexpEngine(compilePattern)
	for _, path := range must(filepath.Glob(filepath.Join(testenv.Shared(t, "conformance", "openwop"), "*.schema.json"))) {
		if err := c.AddResource(schemaBase+filepath.Base(path), must(jsonschema.UnmarshalJSON(bytes.NewReader(must(os.ReadFile(path)))))); err != nil {
			t.Fatal(err)
		}
	}
	return c
}

func TestEveryEventIsValidAgainstTheSchemas(t *testing.T) {
	schemas := loadSchemas(t)
	r := newLoggedRig(t, observer.WithStateCapture(true))
	wholeRun(r)
	cached := answer
	cached.Usage.CacheRead, cached.Usage.CacheWrite = event.Some[int64](1), event.Some[int64](1)
	r.mustRun(node("n", note(envelopeNotes...), note(openwop.EnvelopeRefusal{}), model(anvil, cached), model(event.Request{}, answer)))
	_ = r.run(node("n", fail(context.Canceled)))
	_ = r.runIn(r.resume(r.run(pause("", ""))))
	long := strings.Repeat("é", 127)
	awkward := middleware.Graph(r.Observer(), "", sequence(node(""), node("\xff"), node(long, node(long, fail(errors.New(""))))))
	_, _ = awkward(correlation.WithInvocationID(t.Context(), strings.Repeat("x", 200)), "")

	envelope := must(schemas.Compile(schemaBase + "run-event.schema.json"))
	seen := map[string]bool{}
	for _, line := range r.lines() {
		doc := must(jsonschema.UnmarshalJSON(bytes.NewReader(line))).(map[string]any)
		typ := doc["type"].(string)
		payload := must(schemas.Compile(schemaBase + "run-event-payloads.schema.json#/$defs/_typeIndex/properties/" + typ))
		if err := errors.Join(envelope.Validate(doc), payload.Validate(doc["payload"])); err != nil {
			t.Errorf("%s\n%v", line, err)
		}
		for field := range doc {
			if envelope.Properties[field] == nil {
				t.Errorf("%s has the extra field %s", typ, field)
			}
		}
		seen[typ] = true
	}
	if len(seen) != 23 {
		t.Errorf("%d types of event were checked, want all 23: %v", len(seen), seen)
	}
}

func TestMetricsHaveTheRequiredDimensionsAndValues(t *testing.T) {
	var required map[string]map[attribute.Key][]string
	if err := json.Unmarshal(must(os.ReadFile(testenv.Shared(t, "conformance", "openwop", "metric-attributes.json"))), &required); err != nil {
		t.Fatal(err)
	}
	r := newRig(t, nil)
	wholeRun(r)
	wholeHost(r)
	_ = r.run(node("n", fail(context.Canceled)))
	_ = r.runIn(must(openwop.ContextWithResolution(r.resume(r.run(node("n", pause("own", "")))), openwop.Cancelled)))

	metrics := r.metrics()
	for name, dimensions := range required {
		points := pointsOf(metrics[name])
		if len(points) == 0 {
			t.Errorf("%s was not recorded", name)
		}
		for _, p := range points {
			for key, allowed := range dimensions {
				if got, ok := p.dimensions.Value(key); !ok || len(allowed) > 0 && !slices.Contains(allowed, got.AsString()) {
					t.Errorf("%s: %s = %q, want one of %v", name, key, got.AsString(), allowed)
				}
			}
		}
	}
}
