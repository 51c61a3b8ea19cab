package otlpjson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// plainly respells what protobuf's JSON mapping allows and the Collector's decoder
// refuses: null for any field, and a whole number written as 2.0 or 1.7e18.
func plainly(data []byte) []byte {
	var tree any
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.UseNumber()
	if dec.Decode(&tree) != nil {
		return data
	}
	if plain, err := json.Marshal(respell(tree)); err == nil {
		return plain
	}
	return data
}

func respell(tree any) any {
	switch tree := tree.(type) {
	case []any:
		for i, item := range tree {
			tree[i] = respell(item)
		}
	case map[string]any:
		for key, member := range tree {
			if tree[key] = respell(member); member == nil {
				delete(tree, key)
			}
		}
	case json.Number:
		if digits, ok := strings.CutSuffix(tree.String(), ".0"); ok {
			return json.Number(digits)
		}
		if f, err := tree.Float64(); err == nil && f == math.Trunc(f) && strings.ContainsAny(tree.String(), ".eE") {
			return json.Number(strconv.FormatFloat(f, 'f', 0, 64))
		}
	}
	return tree
}

var (
	// beforeFault matches the 50 bytes that the decoder's error quotes up to the
	// place where it stopped.
	beforeFault = regexp.MustCompile(`(?s)bigger context \.\.\.\|(.{0,50})`)
	fieldName   = regexp.MustCompile(`(\w+)":`)
)

// explain rewords the decoder's error, which names its own functions and quotes
// the file, prompts and all.
func explain(signal string, err error) error {
	cause := "a field has a value of the wrong type"
	if excerpt := beforeFault.FindStringSubmatch(err.Error()); excerpt != nil {
		if names := fieldName.FindAllStringSubmatch(excerpt[1], -1); names != nil {
			cause = fmt.Sprintf("%q has a value that the field cannot hold", names[len(names)-1][1])
		}
	}
	if strings.Contains(err.Error(), "ID.Unmarshal") {
		cause = "a trace id must be 32 hex digits and a span id 16, not base64"
	}
	return fmt.Errorf("the %s are not valid OTLP JSON: %s", signal, cause)
}
