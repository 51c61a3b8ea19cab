// Package wire reads model providers' HTTP bodies into the event vocabulary.
//
// Bodies are written to a reader in pieces of any size, as they pass, and
// memory stays bounded however long they are. A request is read according to
// its [Endpoint]. A response is recognised by its shape, so a gateway may
// respond in another provider's format.
//
// Each API has a file with one [format] value. To add an API, write such a file
// and list its value in formats.
package wire

import (
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// A format is one API's way of writing requests and responses.
type format struct {
	routes []route
	// client starts a word in the User-Agent of the API's official client.
	client string
	// add adds one JSON value of a response to b. If the value does not have this
	// format's shape, it changes nothing and returns false.
	add func(b *responseBuilder, v skim.Value) bool
}

// formats is searched in order, for a route and for a shape. The first match wins.
var formats = []*format{
	&chatFormat, &responsesFormat, &anthropicFormat, &rerankFormat, &embeddingFormat,
	&geminiFormat, &ollamaFormat, &cohereFormat, &bedrockFormat, &genericFormat,
}

// A route maps the end of a URL's path to an API.
type route struct {
	suffix string
	// within, if set, must be in the path too.
	within string
	// provider, kind and operation describe the call. See [event.Request].
	provider  string
	kind      event.Kind
	operation string
	// certain is set when no API but a model's uses such a path.
	certain bool
	// kindInBody is set when read may find that the call is of another kind.
	kindInBody bool
	read       func(*request)
}
