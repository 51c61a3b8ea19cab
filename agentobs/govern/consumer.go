package govern

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"golang.org/x/mod/semver"

	"github.com/otelgraph/otelgraph/agentobs"
)

// Consumer is a tool that reads events, and what it needs of them.
type Consumer struct {
	ID string
	// Namespace is a standard one, such as "llm.trace", or an extension's domain.
	Namespace string
	// MinVersion and MaxVersion bound the schema versions it reads, inclusively.
	// An empty MaxVersion is no bound.
	MinVersion, MaxVersion string
}

func (c Consumer) validate() error {
	if c.ID == "" {
		return errors.New("its ID is empty")
	}
	within := func(t agentobs.Type) bool { return strings.HasPrefix(string(t), c.Namespace+".") }
	if !slices.ContainsFunc(agentobs.StandardTypes(), within) && !agentobs.Type(c.Namespace+".entity.action").IsValid() {
		return fmt.Errorf(`namespace %q is neither a standard one, such as "llm.trace", nor a reversed domain`, c.Namespace)
	}
	if err := checkVersion("MinVersion", c.MinVersion); err != nil || c.MaxVersion == "" {
		return err
	}
	if err := checkVersion("MaxVersion", c.MaxVersion); err != nil {
		return err
	}
	if compareVersions(c.MinVersion, c.MaxVersion) > 0 {
		return errors.New("MinVersion is above MaxVersion")
	}
	return nil
}

// IncompatibleError is a consumer that cannot read [agentobs.SchemaVersion].
type IncompatibleError struct{ Consumer }

func (e *IncompatibleError) Error() string {
	needs := e.MinVersion + " or later"
	if e.MaxVersion != "" {
		needs = e.MinVersion + " to " + e.MaxVersion
	}
	return fmt.Sprintf("govern: consumer %q reads %s at schema %s, and this library writes %s", e.ID, e.Namespace, needs, agentobs.SchemaVersion)
}

// Consumers is the RFC's ConsumerRegistry. The zero value is empty. It is safe
// for concurrent use.
type Consumers struct {
	// mu guards all.
	mu  sync.Mutex
	all []Consumer
}

// Register adds a consumer, or says what is wrong with its declaration.
func (r *Consumers) Register(c Consumer) error {
	if err := c.validate(); err != nil {
		return fmt.Errorf("govern: consumer %q: %w", c.ID, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.all = append(r.all, c)
	return nil
}

// AssertCompatible returns an error that wraps an [IncompatibleError] for each
// consumer that cannot read what this library writes.
func (r *Consumers) AssertCompatible() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var errs []error
	for _, c := range r.all {
		if compareVersions(agentobs.SchemaVersion, c.MinVersion) < 0 || c.MaxVersion != "" && compareVersions(agentobs.SchemaVersion, c.MaxVersion) > 0 {
			errs = append(errs, &IncompatibleError{c})
		}
	}
	return errors.Join(errs...)
}

func checkVersion(name, version string) error {
	if !semver.IsValid(withV(version)) {
		return fmt.Errorf(`%s %q is not a semantic version, such as "2.0" or "2.1.3"`, name, version)
	}
	return nil
}

func compareVersions(a, b string) int { return semver.Compare(withV(a), withV(b)) }

func withV(version string) string { return "v" + strings.TrimPrefix(version, "v") }
