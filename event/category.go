package event

import "errors"

// Category classifies an error. Users may define their own.
type Category string

// Categories of errors in a graph.
const (
	NodeException        Category = "node_exception"
	EdgeException        Category = "edge_exception"
	ReducerError         Category = "reducer_error"
	RoutingError         Category = "routing_error"
	StateValidationError Category = "state_validation_error"
	// CallException is a failed call that has no more exact category.
	CallException Category = "call_exception"
)

// Categories of errors from a model provider.
const (
	ProviderAuthentication          Category = "provider_authentication"
	ProviderUnavailable             Category = "provider_unavailable"
	ProviderInvalidModel            Category = "provider_invalid_model"
	ProviderModelNotLoaded          Category = "provider_model_not_loaded"
	ProviderRateLimit               Category = "provider_rate_limit"
	ProviderInvalidResponse         Category = "provider_invalid_response"
	ProviderInvalidRequest          Category = "provider_invalid_request"
	ProviderUnsupportedContentBlock Category = "provider_unsupported_content_block"
	StructuredOutputInvalid         Category = "structured_output_invalid"
)

// IsTransient reports whether trying again may succeed.
func (c Category) IsTransient() bool {
	return c == ProviderUnavailable || c == ProviderRateLimit || c == ProviderModelNotLoaded
}

// Categorize tags err with a category, leaving its text and its chain as they
// are. It returns nil for a nil error.
func Categorize(err error, c Category) error {
	if err == nil {
		return nil
	}
	return &categorized{err, c}
}

// CategoryOf returns the outermost category in err's chain, or "". An error
// has one through [Categorize] or a method "Category() event.Category".
func CategoryOf(err error) Category {
	if tagged, ok := errors.AsType[categorizer](err); ok {
		return tagged.Category()
	}
	return ""
}

type categorizer interface {
	error
	Category() Category
}

type categorized struct {
	error
	category Category
}

func (c *categorized) Category() Category { return c.category }
func (c *categorized) Unwrap() error      { return c.error }
