// Package retry decides what to do about a failed export, and when.
//
// The OTLP exporters keep their error types internal, and an observer takes any
// exporter, so [Classify] reads HTTP statuses and gRPC codes from an error's text.
// The tests check that against the real exporters.
package retry

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/internal/errinfo"
)

// Action is what becomes of a batch whose export returned an error.
type Action uint8

const (
	// Again keeps the batch for a later attempt. It is the action for an error that
	// is not recognised, since only it loses nothing.
	Again Action = iota
	// Split sends the batch again in smaller parts.
	Split
	// Drop gives the batch up, because the receiver will always refuse it.
	Drop
	// Accept means that the receiver took the batch, except for [Verdict.Rejected].
	Accept
)

// Verdict is the meaning of an export's error.
type Verdict struct {
	Action Action
	// Rejected counts the items that a partial success refused.
	Rejected int
	// After is how long the receiver asked us to wait, or 0.
	After time.Duration
}

var (
	partialSuccess = regexp.MustCompile(`(?s)OTLP partial success: .*\((\d+) [a-z ]+ rejected\)`)
	grpcCode       = regexp.MustCompile(`rpc error: code = (\w+)`)
	// httpStatus matches a status line, such as "404 Not Found", or "status 404".
	httpStatus = regexp.MustCompile(`(?:^|: )([45]\d\d)(?: [A-Z(]|$)|(?i:status(?: code)?|HTTP)[:= ]+([45]\d\d)\b`)
	tooLarge   = regexp.MustCompile(`(?i)too large|larger than max`)
)

// Classify reads the error of an export. It follows the OTLP specification on which
// statuses and codes may pass, and adds 408.
func Classify(err error) Verdict {
	text := err.Error()
	if m := partialSuccess.FindStringSubmatch(text); m != nil {
		rejected, _ := strconv.Atoi(m[1]) // Out of range, it gives the largest int.
		return Verdict{Action: Accept, Rejected: rejected}
	}
	// The exporters put these words before an error that they would retry. A
	// response body follows them, and may hold anything.
	if strings.Contains(text, "retry-able request failure") || strings.Contains(text, "max retry time") {
		return Verdict{Action: Again, After: retryAfter(err)}
	}
	if m := grpcCode.FindStringSubmatch(text); m != nil {
		return Verdict{Action: actionOfCode(m[1], text)}
	}
	if m := httpStatus.FindStringSubmatch(text); m != nil {
		return Verdict{Action: actionOfStatus(m[1] + m[2])}
	}
	_, isFile := errors.AsType[*fs.PathError](err)
	switch {
	case tooLarge.MatchString(text):
		return Verdict{Action: Split}
	case isFile, strings.Contains(text, "marshal"), strings.Contains(text, "json: "), strings.Contains(text, "proto:"):
		// Part of the batch may be in the file, and what could not be encoded never will be.
		return Verdict{Action: Drop}
	}
	return Verdict{Action: Again}
}

// MayPass reports whether a request that failed with an HTTP status may succeed later.
func MayPass(status int) bool {
	switch status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}

func actionOfStatus(digits string) Action {
	switch status, _ := strconv.Atoi(digits); {
	case status == http.StatusRequestEntityTooLarge:
		return Split
	case MayPass(status):
		return Again
	}
	return Drop
}

func actionOfCode(code, text string) Action {
	switch code {
	case "ResourceExhausted":
		if tooLarge.MatchString(text) {
			return Split
		}
		return Again // A collector that is short of memory.
	case "Canceled", "DeadlineExceeded", "Aborted", "OutOfRange", "Unavailable", "DataLoss":
		return Again
	}
	return Drop
}

// maxAfter bounds the wait that a receiver can ask for.
const maxAfter = 10 * time.Minute

// retryAfter returns the Retry-After that an OTLP/HTTP exporter saw. The exporter
// keeps it in an unexported field of its error.
func retryAfter(err error) time.Duration {
	for e := range errinfo.Tree(err) {
		if v := reflect.ValueOf(e); v.Kind() == reflect.Struct {
			if f := v.FieldByName("throttle"); f.IsValid() && f.CanInt() {
				return min(time.Duration(f.Int()), maxAfter)
			}
		}
	}
	return 0
}

const (
	firstDelay = 250 * time.Millisecond
	maxDelay   = 15 * time.Second
)

// Delay returns the wait after the given number of failures in a row. It doubles
// up to maxDelay, and is randomised so that processes do not retry together.
func Delay(failures int) time.Duration {
	d := min(firstDelay<<min(failures-1, 10), maxDelay)
	return d/2 + rand.N(d/2)
}
