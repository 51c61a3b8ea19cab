package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/oklog/ulid/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/internal/json/input"
)

// No error here repeats a file's name or any of its content: either may be a
// secret that was put in the wrong place.

const (
	signingKeyVariable = "AGENTOBS_SIGNING_KEY"
	maxKeyFile         = 64 << 10
)

// readSecret returns the secret in the file at path or, without one, in the
// environment.
func readSecret(path string) (audit.Secret, error) {
	if path == "" {
		secret, err := audit.NewSecret(os.Getenv(signingKeyVariable))
		if err != nil {
			return secret, errors.New("no secret: set " + signingKeyVariable + " or give --key-file")
		}
		return secret, nil
	}
	key, err := readKeyFile(path)
	if err != nil {
		return audit.Secret{}, keyFileError("--key-file", err)
	}
	secret, err := audit.NewSecret(key)
	if err != nil {
		return secret, errors.New("--key-file: the file is empty or only white space")
	}
	return secret, nil
}

// readKeyFile leaves out what editors and shells add: a byte-order mark, with
// its UTF-16, and white space around the key.
func readKeyFile(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close() //nolint:errcheck // only read
	key, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(encoding.Nop.NewDecoder())), maxKeyFile+1))
	if len(key) > maxKeyFile {
		return "", fmt.Errorf("the file is over %d bytes, which is too long for a secret", maxKeyFile)
	}
	return strings.Trim(string(key), " \t\r\n"), err
}

// readKeyMap reads one JSON object, or several, from rotation ids to secrets.
func readKeyMap(path string) (map[string]audit.Secret, error) {
	keys := map[string]audit.Secret{}
	if path == "" {
		return keys, nil
	}
	r, err := input.OpenFile(path, input.Options{})
	if err != nil {
		return nil, keyFileError("--key-map", err)
	}
	defer r.Close() //nolint:errcheck // only read
	empty := true
	for rec, err := range r.All() {
		empty = false
		var entries map[string]string
		if err == nil {
			err = rec.Decode(&entries)
		}
		if at, ok := errors.AsType[*input.Error](err); ok {
			return nil, fmt.Errorf(`--key-map: line %d: expected UTF-8 or UTF-16 JSON such as {"rotation event id": "new secret"}`, at.Line)
		}
		for id, key := range entries {
			parsed, err := ulid.ParseStrict(id)
			if err != nil {
				return nil, errors.New("--key-map: a key is not a ULID; each must be the event_id of a rotation")
			}
			if keys[parsed.String()], err = audit.NewSecret(key); err != nil {
				return nil, fmt.Errorf("--key-map: the secret for %s is empty or only white space", parsed)
			}
		}
	}
	if empty {
		return nil, errors.New("--key-map: the file is empty; for a log with no rotation it holds {}")
	}
	return keys, nil
}

func keyFileError(flag string, err error) error {
	if at, ok := errors.AsType[*input.Error](err); ok {
		err = at.Err
	}
	if at, ok := errors.AsType[*fs.PathError](err); ok {
		err = at.Err
	}
	return fmt.Errorf("%s: %w", flag, err)
}
