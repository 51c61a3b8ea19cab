package payload

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/redact"
)

// shape is a form that a string must have.
type shape struct {
	pattern *regexp.Regexp
	reason  string
}

var (
	traceID  = shape{regexp.MustCompile(`^[0-9a-f]{32}$`), "must be 32 lower-case hex digits"}
	spanID   = shape{regexp.MustCompile(`^[0-9a-f]{16}$`), "must be 16 lower-case hex digits"}
	digest   = shape{regexp.MustCompile(`^[0-9a-f]{64}$`), "must be a SHA-256 in lower-case hex; use payload.Hash"}
	currency = shape{regexp.MustCompile(`^[A-Z]{3}$`), "must be an ISO 4217 code, such as USD"}
	date     = shape{regexp.MustCompile(`^\d{4}-\d{2}-\d{2}$`), "must be a date, such as 2026-03-04"}
)

// checker gathers the broken rules under one path of a payload.
type checker struct {
	path  string
	found *[]error
}

type checkable interface{ check(checker) }

func newChecker() checker { return checker{"payload.", new([]error)} }

func validate(v checkable) error {
	c := newChecker()
	v.check(c)
	return c.err()
}

func (c checker) err() error             { return errors.Join(*c.found...) }
func (c checker) in(name string) checker { return checker{c.path + name + ".", c.found} }

func holds[T any](c checker, ok bool, field string, value T, reason string) {
	if !ok {
		*c.found = append(*c.found, &agentobs.ValidationError{Field: c.path + field, Value: fmt.Sprintf("%.80s", fmt.Sprint(value)), Reason: reason})
	}
}

func (c checker) required(field, value string) {
	if value == "" {
		*c.found = append(*c.found, &agentobs.ValidationError{Field: c.path + field, Reason: "is required", Err: agentobs.ErrMissing})
	}
}

func (c checker) match(field, value string, s shape) {
	c.required(field, value)
	c.optional(field, value, s)
}

func (c checker) optional(field, value string, s shape) {
	holds(c, value == "" || s.pattern.MatchString(value), field, value, s.reason)
}

// hash leaves the value out of the error: the likely mistake is the text itself.
func (c checker) hash(field, value string) {
	holds(c, value == "" || digest.pattern.MatchString(value), field, "", digest.reason)
}

func (c checker) ids(trace, span, parent string) {
	c.match("trace_id", trace, traceID)
	c.match("span_id", span, spanID)
	c.optional("parent_span_id", parent, spanID)
}

func (c checker) call(model *Model, usage *TokenUsage, cost *Cost) {
	if model != nil {
		model.check(c.in("model"))
	}
	if usage != nil {
		usage.check(c.in("token_usage"))
	}
	if cost != nil {
		cost.check(c.in("cost"))
	}
}

func (c checker) scalars(field string, values map[string]any) {
	for key, value := range values {
		_, marked := value.(interface{ Level() redact.Level })
		v := reflect.ValueOf(value)
		scalar := v.Kind() == reflect.String || v.Kind() == reflect.Bool || v.CanInt() || v.CanUint() || v.CanFloat()
		holds(c.in(field), marked || scalar || value == nil, key, "", "must be a string, a number or a boolean")
	}
}

func oneOf[T ~string](c checker, field string, value T, allowed ...T) {
	if !slices.Contains(allowed, value) {
		holds(c, false, field, value, fmt.Sprintf("must be one of %v", allowed))
	}
}

func notNegative[T int | int64 | float64](c checker, field string, value T) {
	holds(c, value >= 0, field, value, "must not be negative")
}

func each[T checkable](c checker, field string, items []T) {
	for i, item := range items {
		item.check(c.in(fmt.Sprintf("%s.%d", field, i)))
	}
}
