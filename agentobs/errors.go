package agentobs

import (
	"errors"
	"fmt"
	"strings"

	"github.com/otelgraph/otelgraph/internal/json/input"
)

// The limits on an event, which are those the RFC recommends.
//
// An event that is made or signed is measured as the reference implementation
// measures it: a scalar counts as a level, and a non-ASCII character as its JSON
// escape. An event that is read is measured by its bytes and its nested objects
// and arrays.
const (
	MaxEventSize    = 1 << 20 // bytes of JSON
	MaxPayloadDepth = 10      // the payload itself is level 1
	MaxTags         = 50
)

var (
	// ErrMissing is the cause of a [ValidationError] for an absent required field.
	ErrMissing = errors.New("missing")
	// ErrLimit is the cause of a [ValidationError] for an event over a limit.
	ErrLimit = errors.New("over a limit")
	// ErrTorn is the cause of a [ReadError] for a log that ends in mid-event.
	ErrTorn = input.ErrTorn
	// ErrClosed is returned by an [Exporter] that has been shut down.
	ErrClosed = errors.New("agentobs: the exporter is shut down")
)

// ValidationError is one broken rule: the RFC's SchemaValidationError. An event
// that breaks several yields an error that wraps one for each, which
// [Violations] lists.
type ValidationError struct {
	// Field is the JSON name, such as "source" or "payload.status".
	Field string
	// Value is what was received, cut short if long. It is empty for a whole
	// payload, which may hold what must not reach a log.
	Value  string
	Reason string
	// Err is [ErrMissing], [ErrLimit] or nil.
	Err error
}

func (e *ValidationError) Error() string {
	if e.Value == "" {
		return e.Field + " " + e.Reason
	}
	return fmt.Sprintf("%s %q %s", e.Field, e.Value, e.Reason)
}

// Unwrap returns e.Err.
func (e *ValidationError) Unwrap() error { return e.Err }

// Violations returns every [ValidationError] that err wraps.
func Violations(err error) []*ValidationError {
	var all []*ValidationError
	switch err := err.(type) { //nolint:errorlint // this is the walk of the tree
	case *ValidationError:
		all = append(all, err)
	case interface{ Unwrap() error }:
		all = Violations(err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			all = append(all, Violations(inner)...)
		}
	}
	return all
}

// faults is the broken rules of one event.
type faults []error

func (f faults) Error() string {
	texts := make([]string, len(f))
	for i, err := range f {
		texts[i] = err.Error()
	}
	return strings.Join(texts, "; ")
}

func (f faults) Unwrap() []error { return f }

// maxFaults keeps an event of ten thousand unknown keys from making as many errors.
const maxFaults = 32

func (f *faults) add(field, value, reason string, cause error) {
	if len(*f) < maxFaults {
		*f = append(*f, &ValidationError{Field: field, Value: excerpt(value), Reason: reason, Err: cause})
	}
}

func (f faults) err() error {
	if len(f) == 0 {
		return nil
	}
	return f
}

// excerpt copies the start of a value for an error.
func excerpt(value string) string {
	const keep = 80
	if len(value) > keep {
		value = value[:keep] + "…"
	}
	return strings.Clone(strings.ToValidUTF8(value, "\uFFFD"))
}

func overLimit(field, format string, limit int) error {
	return &ValidationError{Field: field, Reason: fmt.Sprintf(format, limit), Err: ErrLimit}
}

func tooLarge() error { return overLimit("event", "is over the limit of %d bytes", MaxEventSize) }
func tooDeep() error {
	return overLimit("payload", "is nested deeper than the limit of %d levels", MaxPayloadDepth)
}

// VersionError is a schema_version that this library does not know: the RFC's
// SchemaVersionError. It ends a [Stream].
type VersionError struct {
	Version string
}

func (e *VersionError) Error() string {
	return fmt.Sprintf(`schema_version %q is not supported; this release reads "1.0" and "2.0"`, e.Version)
}

// ReadError is a fault in a log, with its place.
type ReadError struct {
	Name string
	Line int // from 1; 0 when the fault is not on a line
	Err  error
}

func (e *ReadError) Error() string { return (*input.Error)(e).Error() }

// Unwrap returns e.Err.
func (e *ReadError) Unwrap() error { return e.Err }
