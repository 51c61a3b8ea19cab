package openwop

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/internal/mcpspan"
	"github.com/otelgraph/otelgraph/event"
)

// ScopeKey is the key of the caller's metadata entry that is reported as
// openwop.scope_id.
const ScopeKey = "scope_id"

// New returns the convention. An option at fault makes observer.New fail.
func New(opts ...Option) convention.Convention {
	t := &tables{config: config{class: Public, workflows: map[string]Workflow{}}}
	var errs []error
	for _, opt := range opts {
		if opt != nil {
			errs = append(errs, opt.apply(&t.config))
		}
	}
	return convention.Convention{
		Name:    "openwop",
		Context: t.runAttrs(),
		Spans:   mcpspan.Extend(t.spans(), nil),
		Links:   forkLinks,
		Admit:   admit,
		Masks:   t.masks,
		Listener: func(out convention.Outputs) (event.Listener, error) {
			if err := errors.Join(errs...); err != nil {
				return nil, err
			}
			return newListener(t, out)
		},
	}
}

// Option configures the convention.
type Option interface{ apply(*config) error }

type option func(*config) error

func (f option) apply(c *config) error { return f(c) }

type config struct {
	class     ComplianceClass
	workflows map[string]Workflow
	log       EventLog
}

// WithEventLog sends the events of every run to log, whether or not the run is
// sampled. The caller closes the log, after the observer has shut down.
func WithEventLog(log EventLog) Option {
	return option(func(c *config) error {
		if log == nil {
			return errors.New("WithEventLog was given nil")
		}
		c.log = log
		return nil
	})
}

// WithComplianceClass sets the class of every workflow that [WithWorkflow] gives
// none. The default is [Public].
func WithComplianceClass(class ComplianceClass) Option {
	return option(func(c *config) error {
		c.class = class
		return oneOf("WithComplianceClass: the class", class, complianceClasses...)
	})
}

// WithWorkflow declares what is sensitive in the graph with the given name.
func WithWorkflow(name string, w Workflow) Option {
	w.SensitiveNodes = slices.Clone(w.SensitiveNodes)
	return option(func(c *config) error {
		c.workflows[identifier(name)] = w
		if w.Class == "" {
			return nil
		}
		return oneOf("WithWorkflow: the class", w.Class, complianceClasses...)
	})
}

// oneOf checks a value of a closed vocabulary, and does not echo it.
func oneOf[T ~string](what string, value T, allowed ...T) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	words := make([]string, len(allowed))
	for i, word := range allowed {
		words[i] = string(word)
	}
	return fmt.Errorf("%s must be one of %s", what, strings.Join(words, ", "))
}

// fields is a JSON object.
type fields map[string]any

// with returns f and more as one object.
func (f fields) with(more fields) fields {
	maps.Copy(f, more)
	return f
}
