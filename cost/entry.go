package cost

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/otelgraph/otelgraph/event"
)

// An Entry gives the prices of a model, in US dollars per million tokens.
type Entry struct {
	// Provider is a gen_ai.system value, such as "openai". If it is empty, the
	// entry serves every provider.
	Provider string
	// Model is the model's name, in any case. It also covers the model's dated
	// snapshots: "gpt-4o" covers "gpt-4o-2024-08-06", but not "gpt-4o-mini". A
	// final "*" stands for any ending.
	Model string

	Input, Output float64
	// CacheRead and CacheWrite default to Input.
	CacheRead, CacheWrite event.Optional[float64]
	// Reasoning defaults to Output.
	Reasoning event.Optional[float64]
	// Fee is in US dollars per call.
	Fee float64
}

// New returns a card of the given entries, or an error that names each one at
// fault.
//
// Where several entries cover a call, the closest name wins: the exact one, then
// the one without the date, then the longest with a "*". Between equal names, the
// entry that names the provider wins.
func New(entries ...Entry) (*Card, error) {
	t := make(table, len(entries))
	var errs []error
	for i, e := range entries {
		if err := t.add(e); err != nil {
			errs = append(errs, fmt.Errorf("cost: entry %d (%q): %w", i+1, e.Model, err))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return &Card{sources: []source{t}}, nil
}

// A table holds entries by their normalised names.
type table map[name]*model

func (t table) add(e Entry) error {
	n := name{providerID(normalise(e.Provider)), strings.TrimPrefix(normalise(e.Model), "models/")}
	switch {
	case n.model == "":
		return errors.New(`no model: name one, or use "*" for all`)
	case strings.Contains(strings.TrimSuffix(n.model, "*"), "*"):
		return errors.New(`"*" may only end a model's name`)
	case t[n] != nil:
		return errors.New("an earlier entry has the same provider and model: remove one")
	}
	var err error
	checked := func(field string, usd float64) *rate {
		if !isPrice(usd) {
			err = cmp.Or(err, fmt.Errorf("%s is %v: a price must be finite and not negative", field, usd))
		}
		return &rate{base: usd}
	}
	t[n] = &model{
		provider: strings.ToValidUTF8(e.Provider, "\uFFFD"),
		id:       strings.ToValidUTF8(e.Model, "\uFFFD"),
		tariffs: []tariff{{
			input:      checked("Input", e.Input),
			output:     checked("Output", e.Output),
			cacheRead:  checked("CacheRead", e.CacheRead.Or(e.Input)),
			cacheWrite: checked("CacheWrite", e.CacheWrite.Or(e.Input)),
			reasoning:  checked("Reasoning", e.Reasoning.Or(e.Output)),
			fee:        checked("Fee", e.Fee).base,
		}},
	}
	return err
}

// snapshotDate matches the date that ends the name of a model's snapshot.
var snapshotDate = regexp.MustCompile(`[-@]20\d\d-?[01]\d-?[0-3]\d$`)

func (t table) find(n name) *model {
	provider := providerID(n.provider)
	named := func(model string) *model {
		return cmp.Or(t[name{provider, model}], t[name{"", model}])
	}
	m := cmp.Or(named(n.model), named(snapshotDate.ReplaceAllString(n.model, "")))
	for end := len(n.model); m == nil && end >= 0; end-- {
		m = named(n.model[:end] + "*")
	}
	return m
}
