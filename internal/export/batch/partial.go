package batch

import (
	"regexp"
	"strconv"
)

// partialSuccess matches the error with which the OTLP exporters say that a
// collector took a batch and refused some or none of it. Its type is internal.
var partialSuccess = regexp.MustCompile(`(?s)OTLP partial success: .*\((\d+) [a-z ]+ rejected\)`)

// lostOf returns how many items an export of n lost, given its error.
func lostOf(n int, err error) int {
	if err == nil {
		return 0
	}
	if m := partialSuccess.FindStringSubmatch(err.Error()); m != nil {
		if rejected, err := strconv.Atoi(m[1]); err == nil {
			return min(rejected, n)
		}
	}
	return n
}
