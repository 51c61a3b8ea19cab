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
	// Provider names who serves the model, such as "openai" or "groq": a call's
	// [event.Request.Service] or, if it has none, its Provider. If it is empty, the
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

	// CacheWriteHour is for tokens that are cached for an hour. Without it they are
	// charged at CacheWrite, and the cost is partial.
	CacheWriteHour event.Optional[float64]
	// WebSearch is in US dollars per search. Without it, the cost of a call that
	// searched is partial.
	WebSearch event.Optional[float64]
	// SearchUnit is in US dollars per search unit of a rerank call.
	SearchUnit event.Optional[float64]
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
	return newCard(t), nil
}

// A table holds entries by their normalised names.
type table map[entryKey]*model

type entryKey struct{ provider, model string }

func (t table) add(e Entry) error {
	n := entryKey{providerID(normalise(e.Provider)), strings.TrimPrefix(normalise(e.Model), "models/")}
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
	// scaled converts an optional price to the unit that a tariff has for it.
	scaled := func(field string, usd event.Optional[float64], factor float64) *rate {
		if !usd.IsSet() {
			return nil
		}
		return &rate{base: checked(field, usd.Or(0)).base * factor}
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

			cacheWriteHour: scaled("CacheWriteHour", e.CacheWriteHour, 1),
			requests:       scaled("Fee", event.Some(e.Fee), 1000),
			webSearches:    scaled("WebSearch", e.WebSearch, 1000),
			searchUnits:    scaled("SearchUnit", e.SearchUnit, 1000),
		}},
	}
	return err
}

// snapshotDate matches the date that ends the name of a model's snapshot.
var snapshotDate = regexp.MustCompile(`[-@]20\d\d-?[01]\d-?[0-3]\d$`)

func (t table) find(n name) *model {
	providers := entryProviders(n)
	named := func(id string) *model {
		for _, provider := range providers {
			if m := t[entryKey{provider, id}]; m != nil {
				return m
			}
		}
		return nil
	}
	m := cmp.Or(named(n.model), named(snapshotDate.ReplaceAllString(n.model, "")))
	for end := len(n.model); m == nil && end >= 0; end-- {
		m = named(n.model[:end] + "*")
	}
	return m
}

// shortNames are what the feed, and many programs, call some services.
var shortNames = map[string][]string{
	"aws.bedrock":   {"bedrock", "aws"},
	"gcp.gemini":    {"gemini", "google"},
	"gcp.vertex_ai": {"vertex_ai", "google"},
	"mistral_ai":    {"mistral"},
	"x_ai":          {"xai"},
}

// entryProviders returns the providers whose entries may price n, best first.
func entryProviders(n name) []string {
	seller := cmp.Or(n.service, n.provider)
	providers := append([]string{providerID(seller)}, shortNames[seller]...)
	// These two resell other makers' models at the makers' prices, as the feed has it too.
	if providerID(seller) == "azure" || seller == "gcp.vertex_ai" {
		providers = append(providers, providerID(n.provider))
	}
	return append(providers, "")
}
