// Package schemas validates an AGENTOBS event against the published JSON Schema,
// which is v1.0/schema.json in this folder.
//
// [agentobs.Parse] enforces the same rules much faster and with no validator,
// and is what a Go program normally uses. [Validate] tells you what a consumer
// that has only the schema will say.
package schemas

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/santhosh-tekuri/jsonschema/v6/kind"

	"github.com/otelgraph/otelgraph/agentobs"
)

//go:embed v1.0/schema.json
var published []byte

var compiled = sync.OnceValues(func() (*jsonschema.Schema, error) {
	const name = "urn:otelgraph:agentobs"
	doc, err := jsonschema.UnmarshalJSON(bytes.NewReader(published))
	if err != nil {
		return nil, err
	}
	c := jsonschema.NewCompiler()
	c.AssertFormat()
	if err := c.AddResource(name, doc); err != nil {
		return nil, err
	}
	return c.Compile(name)
})

// Validate checks the JSON of one event. Its error wraps an
// [agentobs.ValidationError] for each field at fault.
func Validate(event []byte) error {
	schema, err := compiled()
	if err != nil {
		return fmt.Errorf("schemas: %w", err)
	}
	// A schema cannot state the limits on size and depth.
	if _, err := agentobs.Parse(event); errors.Is(err, agentobs.ErrLimit) {
		return err
	}
	doc, err := jsonschema.UnmarshalJSON(bytes.NewReader(event))
	if err != nil {
		return &agentobs.ValidationError{Field: "event", Reason: "is not JSON"}
	}
	err = schema.Validate(doc)
	failed, ok := errors.AsType[*jsonschema.ValidationError](err)
	if !ok {
		return err
	}
	fields, _ := doc.(map[string]any)
	return errors.Join(violations(failed, fields)...)
}

// violations flattens the validator's tree, down to the envelope's fields.
func violations(e *jsonschema.ValidationError, fields map[string]any) (all []error) {
	// Only tags restricts its keys, and the validator misplaces such a fault.
	if k, ok := e.ErrorKind.(*kind.PropertyNames); ok {
		return []error{broken("tags", k.Property, e)}
	}
	if len(e.InstanceLocation) > 0 {
		field := e.InstanceLocation[0]
		value, _ := fields[field].(string)
		return []error{broken(field, value, e)}
	}
	switch k := e.ErrorKind.(type) {
	case *kind.Required:
		for _, field := range k.Missing {
			all = append(all, &agentobs.ValidationError{Field: field, Reason: "is required", Err: agentobs.ErrMissing})
		}
	case *kind.AdditionalProperties:
		all = append(all, broken("event", strings.Join(k.Properties, ", "), e))
	case *kind.Type:
		all = append(all, broken("event", "", e))
	default:
		for _, cause := range e.Causes {
			all = append(all, violations(cause, fields)...)
		}
	}
	return all
}

func broken(field, value string, e *jsonschema.ValidationError) error {
	for len(e.Causes) == 1 {
		e = e.Causes[0]
	}
	keyword := cmp.Or(strings.Join(e.ErrorKind.KeywordPath(), "/"), "schema")
	return &agentobs.ValidationError{Field: field, Value: fmt.Sprintf("%.80s", value), Reason: fmt.Sprintf("breaks the schema's %q rule", keyword)}
}
