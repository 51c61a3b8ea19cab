package otelgraph

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// environment reads variables and gathers what is wrong with them. No message repeats a
// value, as some are secrets.
type environment struct {
	// errs are about OTELGRAPH_* variables. warnings are about OTEL_* variables, which
	// belong to the whole process and may be meant for another SDK.
	errs, warnings []error
}

func (e *environment) fail(name, format string, args ...any) {
	problem := fmt.Sprintf(format, args...)
	if strings.HasPrefix(name, "OTELGRAPH_") {
		e.errs = append(e.errs, fmt.Errorf("%s %s", name, problem))
		return
	}
	warning := fmt.Errorf("otelgraph: ignored a value: %s %s", name, problem)
	// Each signal reads the shared variables.
	if !slices.ContainsFunc(e.warnings, func(old error) bool { return old.Error() == warning.Error() }) {
		e.warnings = append(e.warnings, warning)
	}
}

// get returns a variable's value. An empty one counts as unset.
func (*environment) get(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// choice returns the value in lower case, or "" unless it is one of allowed.
func (e *environment) choice(name string, allowed ...string) string {
	value := strings.ToLower(e.get(name))
	if value != "" && !slices.Contains(allowed, value) {
		e.fail(name, "must be one of %s", strings.Join(allowed, ", "))
		return ""
	}
	return value
}

// choices is choice for a list with commas.
func (e *environment) choices(name string, allowed ...string) (values []string) {
	for value := range strings.FieldsFuncSeq(strings.ToLower(e.get(name)), func(r rune) bool { return r == ',' || r == ' ' }) {
		if !slices.Contains(allowed, value) {
			e.fail(name, "may list only %s", strings.Join(allowed, ", "))
			continue
		}
		values = append(values, value)
	}
	return values
}

func (e *environment) boolean(name string) bool { return e.choice(name, "true", "false") == "true" }

// count returns a whole number that is not negative, or 0 when it is unset.
func (e *environment) count(name string) int {
	value := e.get(name)
	n, err := strconv.ParseUint(value, 10, 31)
	if value != "" && err != nil {
		e.fail(name, "must be a whole number, with no sign or unit")
		return 0
	}
	return int(n)
}

func (e *environment) milliseconds(name string) time.Duration {
	return time.Duration(e.count(name)) * time.Millisecond
}

// ratio returns a number from 0 to 1, or 1 when it is unset.
func (e *environment) ratio(name string) float64 {
	value := e.get(name)
	if ratio, err := strconv.ParseFloat(value, 64); err == nil && ratio >= 0 && ratio <= 1 {
		return ratio
	}
	if value != "" {
		e.fail(name, "must be a number from 0 to 1")
	}
	return 1
}

// pairs returns the valid pairs of a list such as "a=1,b=2".
func (e *environment) pairs(name string, valid func(key, value string) bool) map[string]string {
	pairs := map[string]string{}
	for i, entry := range strings.Split(e.get(name), ",") {
		if strings.TrimSpace(entry) == "" {
			continue
		}
		key, value, found := strings.Cut(entry, "=")
		value, err := url.PathUnescape(value)
		if key = strings.TrimSpace(key); !found || key == "" || err != nil || !valid(key, value) {
			e.fail(name, "must be key=value pairs with commas between and percent-encoded values, and entry %d is not", i+1)
			continue
		}
		pairs[key] = strings.TrimSpace(value)
	}
	return pairs
}
