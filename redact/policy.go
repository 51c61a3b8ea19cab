package redact

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"
)

// Mode says what becomes of a sensitive value. The modes are those of OpenWOP.
type Mode uint8

const (
	// Mask replaces the value with "[REDACTED]". It is the default.
	Mask Mode = iota
	// Omit drops the value with its key. In an array it leaves null, so that
	// positions hold, and in text it leaves nothing.
	Omit
	// Hash replaces the value with "sha256:" and the hex digest of its text, or
	// of its JSON if it is no string. Equal values stay recognisable, and so a
	// value that can be guessed can be confirmed.
	Hash
	// Passthrough keeps the value, and only reports that it is sensitive.
	Passthrough
)

// String returns the mode in lower case, such as "mask".
func (m Mode) String() string {
	if m > Passthrough {
		return "Mode(" + strconv.Itoa(int(m)) + ")"
	}
	return [...]string{"mask", "omit", "hash", "passthrough"}[m]
}

// A Policy says which values are sensitive and what becomes of them. It never
// changes, and is safe for concurrent use. A nil or zero Policy masks every
// marked value and has no rules.
type Policy struct {
	cfg config
}

type config struct {
	// keys holds each key rule, split at its dots.
	keys         [][]string
	patterns     []*regexp.Regexp
	personalData bool
	mode         Mode
	minLevel     Level
	label        string
}

// An Option configures a [Policy].
type Option interface {
	apply(*config) error
}

type option func(*config) error

func (o option) apply(c *config) error { return o(c) }

// New returns a policy, or an error that names each option at fault.
func New(opts ...Option) (*Policy, error) {
	var p Policy
	var errs []error
	for _, opt := range opts {
		if opt != nil {
			errs = append(errs, opt.apply(&p.cfg))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return &p, nil
}

// WithKeys makes the value under each of these keys sensitive, at any depth.
//
// A rule matches whole keys and ignores case: "token" matches "Token" and
// "auth.token", and never "input_tokens". A rule with dots matches the end of a
// path: "user.name" matches that key, and "name" within an object or array
// called "user". Repeated options add up.
func WithKeys(keys ...string) Option {
	return option(func(c *config) error {
		for i, key := range keys {
			names := strings.Split(strings.TrimSpace(key), ".")
			if slices.Contains(names, "") {
				return fmt.Errorf("redact: WithKeys: key %d is empty, or has a dot with no name beside it", i+1)
			}
			if slices.Contains(names, "*") {
				return fmt.Errorf("redact: WithKeys: key %d has a wildcard: leave it out, as a key matches at any depth and through arrays", i+1)
			}
			c.keys = append(c.keys, names)
		}
		return nil
	})
}

// WithPatterns makes the text that matches any of these regular expressions
// sensitive. The syntax is that of package regexp. Within JSON a pattern sees
// each string, key and number by itself, with escapes decoded. Repeated options
// add up.
func WithPatterns(patterns ...string) Option {
	return option(func(c *config) error {
		for i, pattern := range patterns {
			re, err := regexp.Compile(pattern)
			if err != nil {
				// The error would quote the pattern, which may spell out a secret.
				cause := syntax.ErrInternalError
				if bad, ok := errors.AsType[*syntax.Error](err); ok {
					cause = bad.Code
				}
				return fmt.Errorf("redact: WithPatterns: pattern %d is not a Go regular expression: %s", i+1, cause)
			}
			if re.MatchString("") {
				return fmt.Errorf("redact: WithPatterns: pattern %d matches empty text: make it need at least one character", i+1)
			}
			c.patterns = append(c.patterns, re)
		}
		return nil
	})
}

// WithMode sets what becomes of sensitive values. The default is [Mask].
func WithMode(mode Mode) Option {
	return option(func(c *config) error {
		if mode > Passthrough {
			return fmt.Errorf("redact: WithMode: %v is not a mode: use Mask, Omit, Hash or Passthrough", mode)
		}
		c.mode = mode
		return nil
	})
}

// WithMinLevel lets marked values below level through, as if they had no mark.
// Rules still apply to them. The default is [Low], which lets none through.
func WithMinLevel(level Level) Option {
	return option(func(c *config) error {
		if !level.isValid() {
			return fmt.Errorf("redact: WithMinLevel: %v is not a level: use Low, Medium, High, PII or PHI", level)
		}
		c.minLevel = level
		return nil
	})
}

// WithLabel names the policy in its mask, which becomes "[REDACTED by label]"
// as in the AGENTOBS RFC.
func WithLabel(label string) Option {
	return option(func(c *config) error {
		if strings.TrimSpace(label) == "" || quoted(label) != `"`+label+`"` {
			return errors.New("redact: WithLabel: the label must be non-empty UTF-8 with no quote, backslash or control character")
		}
		c.label = label
		return nil
	})
}

var defaults config

func (p *Policy) config() *config {
	if p == nil {
		return &defaults
	}
	return &p.cfg
}

func (c *config) hasRules() bool    { return len(c.keys) > 0 || c.hasPatterns() }
func (c *config) hasPatterns() bool { return len(c.patterns) > 0 || c.personalData }

// replacement returns what stands for a sensitive text.
func (c *config) replacement(secret string) string {
	switch {
	case c.mode == Omit:
		return ""
	case c.mode == Hash:
		sum := sha256.Sum256(bytesOf(secret))
		return "sha256:" + hex.EncodeToString(sum[:])
	case c.mode == Passthrough:
		return secret
	case c.label != "":
		return "[REDACTED by " + c.label + "]"
	}
	return mask
}
