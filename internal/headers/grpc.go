package headers

import (
	"maps"
	"slices"
	"strings"
)

// GRPC is the carrier for gRPC's metadata.MD, whose keys are in lower case.
type GRPC map[string][]string

// Get returns the first value of key, or "".
func (md GRPC) Get(key string) string { return First(md.Values(key)) }

// Values returns the values of key.
func (md GRPC) Values(key string) []string { return md[strings.ToLower(key)] }

// Set replaces the values of key.
func (md GRPC) Set(key, value string) { md[strings.ToLower(key)] = []string{value} }

// Keys returns the metadata's keys.
func (md GRPC) Keys() []string { return slices.Collect(maps.Keys(md)) }

// First returns the first of a header's values, or "".
func First(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}
