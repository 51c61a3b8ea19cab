package audit

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"strings"

	"github.com/otelgraph/otelgraph/agentobs"
)

// SigningError is a failure to sign. No event is ever passed on unsigned.
type SigningError struct {
	Reason string
	// Err is the cause, if there is one.
	Err error
}

func (e *SigningError) Error() string {
	if e.Err != nil {
		return fmt.Sprintf("audit: %s: %v", e.Reason, e.Err)
	}
	return "audit: " + e.Reason
}

// Unwrap returns e.Err.
func (e *SigningError) Unwrap() error { return e.Err }

// Secret is a signing key. It shows as "[REDACTED]" however it is printed,
// logged or marshalled, and nothing gives the key back.
type Secret struct {
	// A closure, because reflection can print an unexported field but not this.
	mac func() hash.Hash
}

// NewSecret holds key, byte for byte. It refuses an empty or blank one. Use 32
// random bytes or more: anyone who has a log can try guesses against it.
func NewSecret(key string) (Secret, error) {
	if strings.TrimSpace(key) == "" {
		return Secret{}, &SigningError{Reason: "the secret is empty or only white space"}
	}
	return Secret{func() hash.Hash { return hmac.New(sha256.New, []byte(key)) }}, nil
}

const hidden = "[REDACTED]"

// String returns "[REDACTED]".
func (Secret) String() string { return hidden }

// Format prints "[REDACTED]" for every verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// MarshalText returns "[REDACTED]".
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }

// id returns the name by which rotation events refer to the secret. It tells no
// more about the key than any signature does.
func (s Secret) id() string {
	mac := s.mac()
	mac.Write([]byte("otelgraph key id"))
	return hex.EncodeToString(mac.Sum(nil)[:8])
}

// Sign returns a single event with its checksum and signature. A [Chain] also
// links events to one another.
func (s Secret) Sign(e agentobs.Event) (agentobs.Event, error) {
	k, err := s.signer()
	if err != nil {
		return agentobs.Event{}, err
	}
	return k.sign(e)
}

// Signed reports whether e's payload, id and link are as this secret signed them.
func (s Secret) Signed(e agentobs.Event) bool {
	k, err := s.signer()
	return err == nil && k.check(e) == ""
}

func (s Secret) signer() (*signer, error) {
	if s.mac == nil {
		return nil, &SigningError{Reason: "the secret is empty; make one with NewSecret"}
	}
	// The hash's state is the key, lightly mixed, so it too stays in a closure.
	mac := s.mac()
	return &signer{id: s.id(), sum: func(dst, message []byte) []byte {
		mac.Reset()
		mac.Write(message)
		return mac.Sum(dst)
	}}, nil
}

// signer signs and checks with one secret, reusing its memory.
type signer struct {
	id  string
	sum func(dst, message []byte) []byte

	in, out []byte
	digest  [sha256.Size]byte
}

// checksum and signature return bytes that last until the next call of either.
func (k *signer) checksum(e agentobs.Event) []byte {
	k.in = append(k.in[:0], e.PayloadJSON()...)
	k.digest = sha256.Sum256(k.in)
	k.out = hex.AppendEncode(append(k.out[:0], "sha256:"...), k.digest[:])
	return k.out
}

func (k *signer) signature(e agentobs.Event, checksum string) []byte {
	k.in = append(append(k.in[:0], e.ID()...), '|')
	k.in = append(append(k.in, checksum...), '|')
	k.in = append(k.in, e.PrevID()...)
	k.out = hex.AppendEncode(append(k.out[:0], "hmac-sha256:"...), k.sum(k.digest[:0], k.in))
	return k.out
}

func (k *signer) sign(e agentobs.Event) (agentobs.Event, error) {
	err := e.Validate()
	if err == nil {
		env := e.Envelope()
		env.Checksum = string(k.checksum(e))
		env.Signature = string(k.signature(e, env.Checksum))
		e, err = e.With(env)
	}
	if err != nil {
		return agentobs.Event{}, &SigningError{Reason: "cannot sign an invalid event", Err: err}
	}
	return e, nil
}

const badSignature = "the signature does not match: the key is wrong, or the event was forged or relinked"

// check says why e is not as it was signed, or returns "".
func (k *signer) check(e agentobs.Event) string {
	switch {
	case e.Checksum() == "" || e.Signature() == "":
		return "the event is not signed"
	case !hmac.Equal(k.checksum(e), []byte(e.Checksum())):
		return "the payload does not match its checksum"
	case !hmac.Equal(k.signature(e, e.Checksum()), []byte(e.Signature())):
		return badSignature
	}
	return ""
}
