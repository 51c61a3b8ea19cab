package propagate

import (
	"context"
	"errors"
	"net/url"
	"strconv"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/observer"
)

// In the otelgraph-metadata header each key is repeated: first with the type of
// its value, then with the value, as in "page=int&page=7". An array's type is the
// plural, and its elements follow, as in "pages=ints&pages=7&pages=8".

func encodeMetadata(ctx context.Context) string {
	set := observer.Metadata(ctx)
	query := url.Values{}
	for _, kv := range set.ToSlice() {
		query[string(kv.Key)] = formatValue(kv.Value)
	}
	return query.Encode()
}

func formatValue(v attribute.Value) []string {
	formatInt := func(n int64) string { return strconv.FormatInt(n, 10) }
	formatFloat := func(f float64) string { return strconv.FormatFloat(f, 'g', -1, 64) }
	switch v.Type() {
	case attribute.BOOL:
		return formatAs("bool", strconv.FormatBool, v.AsBool())
	case attribute.BOOLSLICE:
		return formatAs("bools", strconv.FormatBool, v.AsBoolSlice()...)
	case attribute.INT64:
		return formatAs("int", formatInt, v.AsInt64())
	case attribute.INT64SLICE:
		return formatAs("ints", formatInt, v.AsInt64Slice()...)
	case attribute.FLOAT64:
		return formatAs("float", formatFloat, v.AsFloat64())
	case attribute.FLOAT64SLICE:
		return formatAs("floats", formatFloat, v.AsFloat64Slice()...)
	case attribute.STRINGSLICE:
		return append([]string{"strings"}, v.AsStringSlice()...)
	default: // The observer admits no other type.
		return []string{"string", v.AsString()}
	}
}

// formatAs returns the name of the type, followed by each value as text.
func formatAs[T any](typ string, text func(T) string, values ...T) []string {
	words := []string{typ}
	for _, v := range values {
		words = append(words, text(v))
	}
	return words
}

func decodeMetadata(ctx context.Context, value string) (context.Context, error) {
	query, err := parseQuery(value)
	if err != nil {
		return ctx, err
	}
	entries := make([]attribute.KeyValue, 0, len(query))
	for key, words := range query {
		v, ok := parseValue(words[0], words[1:])
		if !ok {
			return ctx, errMalformed
		}
		entries = append(entries, attribute.KeyValue{Key: attribute.Key(key), Value: v})
	}
	if ctx, err = observer.ContextWithMetadata(ctx, entries...); err != nil {
		// The observer's error quotes the key, which here is the sender's text.
		return ctx, errors.New("a metadata key is empty, too long or reserved")
	}
	return ctx, nil
}

func parseValue(typ string, words []string) (attribute.Value, bool) {
	switch typ {
	case "bool", "bools":
		return parseAs(typ == "bools", words, strconv.ParseBool, attribute.BoolValue, attribute.BoolSliceValue)
	case "int", "ints":
		read := func(s string) (int64, error) { return strconv.ParseInt(s, 10, 64) }
		return parseAs(typ == "ints", words, read, attribute.Int64Value, attribute.Int64SliceValue)
	case "float", "floats":
		read := func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }
		return parseAs(typ == "floats", words, read, attribute.Float64Value, attribute.Float64SliceValue)
	case "string", "strings":
		read := func(s string) (string, error) { return s, nil }
		return parseAs(typ == "strings", words, read, attribute.StringValue, attribute.StringSliceValue)
	default:
		return attribute.Value{}, false
	}
}

// parseAs reads words as an array of T, or as exactly one T.
func parseAs[T any](
	array bool,
	words []string,
	read func(string) (T, error),
	one func(T) attribute.Value,
	many func([]T) attribute.Value,
) (attribute.Value, bool) {
	values := make([]T, len(words))
	for i, word := range words {
		var err error
		if values[i], err = read(word); err != nil {
			return attribute.Value{}, false
		}
	}
	switch {
	case array:
		return many(values), true
	case len(values) == 1:
		return one(values[0]), true
	default:
		return attribute.Value{}, false
	}
}
