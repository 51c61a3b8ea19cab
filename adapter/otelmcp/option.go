package otelmcp

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strconv"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/otelgraph/otelgraph/propagate"
)

// Option configures [InstrumentClient] or [InstrumentServer].
type Option interface{ apply(*config) }

type option func(*config)

func (f option) apply(c *config) { f(c) }

type config struct {
	trust   propagate.Trust
	prepare func(context.Context, mcp.Request) context.Context
	skipped []string
	network network
	// err is reported once the observer is known.
	err error
}

// WithTrust says how far the peer is trusted. The default is [propagate.TrustTrace].
//
// It limits what is accepted from the peer, as in [propagate.Extract]. With
// [propagate.TrustAll] the peer is also sent the ids, the metadata, the position and baggage.
// At any other level it is sent only traceparent.
func WithTrust(trust propagate.Trust) Option { return option(func(c *config) { c.trust = trust }) }

// WithRequestContext lets prepare change the context of each message that is received,
// before its span starts. Use it to take the tenant from your own authentication, which is
// in the request's Extra.TokenInfo.
func WithRequestContext(prepare func(context.Context, mcp.Request) context.Context) Option {
	return option(func(c *config) { c.prepare = prepare })
}

// WithoutMethods records no span and no metric for the given methods, such as "ping" or
// "notifications/progress". They still carry the trace context.
func WithoutMethods(methods ...string) Option {
	return option(func(c *config) { c.skipped = append(c.skipped, methods...) })
}

// WithStdio says that the transport is standard input and output. The SDK does not tell
// its middleware.
func WithStdio() Option {
	return option(func(c *config) { c.network = network{transport: transportPipe} })
}

// WithEndpoint gives the URL of the HTTP server that a client connects to, of which the
// host and port are recorded. The SDK does not tell its middleware. An invalid URL is
// reported to the observer's error handler, and ignored.
func WithEndpoint(endpoint string) Option {
	return option(func(c *config) {
		u, err := url.Parse(endpoint)
		if err != nil || u.Hostname() == "" || defaultPorts[u.Scheme] == 0 {
			// The URL may hold a key.
			c.err = errors.New("otelmcp: WithEndpoint was ignored: it needs an http or https URL with a host")
			return
		}
		port, _ := strconv.Atoi(u.Port())
		c.network = network{transportTCP, u.Hostname(), cmp.Or(port, defaultPorts[u.Scheme])}
	})
}

var defaultPorts = map[string]int{"http": 80, "https": 443}
