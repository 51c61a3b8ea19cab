package govern

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/otelgraph/otelgraph/agentobs"
)

// SunsetPolicy says how soon something deprecated will be removed.
type SunsetPolicy string

// The RFC's sunset policies.
const (
	NextMajor   SunsetPolicy = "NEXT_MAJOR"
	NextMinor   SunsetPolicy = "NEXT_MINOR"
	LongTerm    SunsetPolicy = "LONG_TERM"
	Unscheduled SunsetPolicy = "UNSCHEDULED"
)

// Deprecation is the RFC's DeprecationRecord.
type Deprecation struct {
	Type agentobs.Type `json:"event_type"`
	// Field is a member of the type's payload, or "" for the whole type.
	Field string `json:"field,omitempty"`
	// Since and Sunset are the versions that announce and remove it. Only an
	// [Unscheduled] removal may lack a Sunset.
	Since        string            `json:"deprecated_since"`
	Sunset       string            `json:"sunset_version,omitempty"`
	SunsetPolicy SunsetPolicy      `json:"sunset_policy"`
	Replacement  string            `json:"replacement,omitempty"`
	FieldRenames map[string]string `json:"field_renames,omitempty"`
}

// subject names what d is about, and sorts by type.
func (d Deprecation) subject() string {
	if d.Field == "" {
		return string(d.Type)
	}
	return fmt.Sprintf("%s field %q", d.Type, d.Field)
}

func (d Deprecation) validate() error {
	switch {
	case !d.Type.IsValid():
		return errors.New("it is not an event type")
	case !slices.Contains([]SunsetPolicy{NextMajor, NextMinor, LongTerm, Unscheduled}, d.SunsetPolicy):
		return errors.New("SunsetPolicy must be NextMajor, NextMinor, LongTerm or Unscheduled")
	case d.Sunset == "" && d.SunsetPolicy == Unscheduled:
		return checkVersion("Since", d.Since)
	}
	if err := errors.Join(checkVersion("Since", d.Since), checkVersion("Sunset", d.Sunset)); err != nil {
		return err
	}
	if compareVersions(d.Sunset, d.Since) <= 0 {
		return errors.New("its Sunset must be later than Since")
	}
	return nil
}

// DeprecationWarning reports the use of a deprecated type or field.
type DeprecationWarning struct{ Deprecation }

func (w *DeprecationWarning) Error() string {
	text := "govern: " + w.subject() + " is deprecated"
	if w.Sunset != "" {
		text += " and will be removed in " + w.Sunset
	}
	if w.Replacement != "" {
		text += "; use " + w.Replacement
	}
	return text
}

// Deprecations is a registry of what is being retired. The zero value is empty,
// since the RFC deprecates none of its types. It is safe for concurrent use.
type Deprecations struct {
	// mu guards records.
	mu      sync.RWMutex
	records map[string]Deprecation // by subject
}

// Register adds a record, or replaces the one for the same type and field.
func (r *Deprecations) Register(d Deprecation) error {
	if err := d.validate(); err != nil {
		return fmt.Errorf("govern: deprecating %q: %w", d.Type, err)
	}
	d.FieldRenames = maps.Clone(d.FieldRenames)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.records == nil {
		r.records = map[string]Deprecation{}
	}
	r.records[d.subject()] = d
	return nil
}

// Roadmap returns every record, sorted by event type.
func (r *Deprecations) Roadmap() []Deprecation {
	return r.where(func(Deprecation) bool { return true })
}

// RemovedBy returns the records whose sunset is at or before a version.
func (r *Deprecations) RemovedBy(version string) ([]Deprecation, error) {
	if err := checkVersion("the version", version); err != nil {
		return nil, fmt.Errorf("govern: %w", err)
	}
	return r.where(func(d Deprecation) bool { return d.Sunset != "" && compareVersions(d.Sunset, version) <= 0 }), nil
}

// usedBy returns the records for e's type and for the fields that e has.
func (r *Deprecations) usedBy(e agentobs.Event) []Deprecation {
	var fields map[string]json.RawMessage
	return r.where(func(d Deprecation) bool {
		if d.Type != e.Type() {
			return false
		}
		return d.Field == "" || (fields != nil || e.DecodePayload(&fields) == nil) && fields[d.Field] != nil
	})
}

func (r *Deprecations) where(keep func(Deprecation) bool) (found []Deprecation) {
	if r == nil {
		return nil
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, d := range r.records {
		if keep(d) {
			d.FieldRenames = maps.Clone(d.FieldRenames)
			found = append(found, d)
		}
	}
	slices.SortFunc(found, func(a, b Deprecation) int { return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Field, b.Field)) })
	return found
}
