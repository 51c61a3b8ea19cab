package cost

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// This file and prices.go turn the feed's JSON into a [feed].

type providerJSON struct {
	ID            string      `json:"id"`
	APIPattern    string      `json:"api_pattern"`
	ProviderMatch *clauseJSON `json:"provider_match"`
	ModelMatch    *clauseJSON `json:"model_match"`
	Fallbacks     []string    `json:"fallback_model_providers"`
	Models        []modelJSON `json:"models"`
}

func (j providerJSON) compile() (*provider, error) {
	if j.ID == "" || j.Models == nil {
		return nil, errors.New(`a provider needs an "id" and a list of "models"`)
	}
	p := &provider{id: j.ID, fallbacks: j.Fallbacks, listings: make([]listing, len(j.Models))}
	var err error
	if p.matchesName, err = j.ProviderMatch.compile(); err != nil {
		return nil, fmt.Errorf("provider_match: %w", err)
	}
	if p.matchesModel, err = j.ModelMatch.compile(); err != nil {
		return nil, fmt.Errorf("model_match: %w", err)
	}
	p.matchesURL = compileURLPattern(j.APIPattern)
	for i, m := range j.Models {
		if p.listings[i], err = m.compile(j.ID); err != nil {
			return nil, fmt.Errorf("model %d (%q): %w", i+1, m.ID, err)
		}
	}
	return p, nil
}

// compileURLPattern returns a test of the start of a URL. A pattern that Go cannot
// compile matches nothing: the provider's name still finds its prices.
func compileURLPattern(pattern string) matcher {
	re, err := regexp.Compile("^(?:" + pattern + ")")
	if pattern == "" || err != nil {
		return func(string) bool { return false }
	}
	return re.MatchString
}

type modelJSON struct {
	ID     string          `json:"id"`
	Match  *clauseJSON     `json:"match"`
	Prices json.RawMessage `json:"prices"`
}

func (j modelJSON) compile(provider string) (listing, error) {
	if j.ID == "" || j.Match == nil || j.Prices == nil {
		return listing{}, errors.New(`a model needs an "id", a "match" and "prices"`)
	}
	matches, err := j.Match.compile()
	if err != nil {
		return listing{}, fmt.Errorf("match: %w", err)
	}
	tariffs, err := parseTariffs(j.Prices)
	if err != nil {
		return listing{}, fmt.Errorf("prices: %w", err)
	}
	return listing{model{provider, j.ID, tariffs}, matches}, nil
}

// A clauseJSON is a test of a name. Exactly one field is set.
type clauseJSON struct {
	Equals     *string      `json:"equals"`
	StartsWith *string      `json:"starts_with"`
	EndsWith   *string      `json:"ends_with"`
	Contains   *string      `json:"contains"`
	Regex      *string      `json:"regex"`
	Or         []clauseJSON `json:"or"`
	And        []clauseJSON `json:"and"`
}

// compile returns the clause's test. An absent clause matches nothing.
func (j *clauseJSON) compile() (matcher, error) {
	if j == nil {
		return func(string) bool { return false }, nil
	}
	var tests []matcher
	text := func(operand *string, test func(s, operand string) bool) {
		if operand != nil {
			lower := strings.ToLower(*operand)
			tests = append(tests, func(s string) bool { return test(s, lower) })
		}
	}
	text(j.Equals, strings.EqualFold)
	text(j.StartsWith, strings.HasPrefix)
	text(j.EndsWith, strings.HasSuffix)
	text(j.Contains, strings.Contains)
	if j.Regex != nil {
		re, err := regexp.Compile(*j.Regex)
		if err != nil {
			return nil, err
		}
		tests = append(tests, re.MatchString)
	}
	anyOf, errOr := compileAll(j.Or)
	allOf, errAnd := compileAll(j.And)
	if err := cmp.Or(errOr, errAnd); err != nil {
		return nil, err
	}
	if len(anyOf) > 0 {
		tests = append(tests, func(s string) bool {
			return slices.ContainsFunc(anyOf, func(m matcher) bool { return m(s) })
		})
	}
	if len(allOf) > 0 {
		tests = append(tests, func(s string) bool {
			return !slices.ContainsFunc(allOf, func(m matcher) bool { return !m(s) })
		})
	}
	if len(tests) != 1 {
		return nil, errors.New("a clause needs exactly one of equals, starts_with, ends_with, contains, regex, or, and")
	}
	return tests[0], nil
}

func compileAll(clauses []clauseJSON) ([]matcher, error) {
	tests := make([]matcher, len(clauses))
	for i := range clauses {
		var err error
		if tests[i], err = clauses[i].compile(); err != nil {
			return nil, err
		}
	}
	return tests, nil
}
