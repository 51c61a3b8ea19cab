package otelgraph

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"
)

const (
	otlpPrefix = "OTEL_EXPORTER_OTLP_"

	grpc         = "grpc"
	httpProtobuf = "http/protobuf"
	httpJSON     = "http/json"
)

// route is how a signal leaves. The exporters read the rest of their variables
// themselves, once those have been checked here.
type route struct {
	protocol string
	// endpoint is the signal's whole URL. For gRPC it may be a target name instead.
	endpoint string
	isTarget bool
	// insecure is set for a target that is to be reached without TLS.
	insecure bool
	headers  map[string]string
}

// connection is what one set of OTLP variables says: the shared ones, or a signal's own.
type connection struct {
	protocol, endpoint string
	insecure           bool
	headers            map[string]string
}

// route returns how a signal is exported, or nil. byDefault says whether the
// shared endpoint is enough to turn it on.
func (e *environment) route(signal string, exporters []string, shared connection, byDefault bool) *route {
	prefix := otlpPrefix + signal
	own := e.connection(prefix, shared)
	if signal != "TRACES_" && own.protocol == httpJSON {
		e.fail(prefix+"PROTOCOL", "cannot be http/json, which only traces have; http/protobuf is used")
	}
	r := &route{protocol: cmp.Or(own.protocol, shared.protocol, httpProtobuf), insecure: own.insecure, headers: own.headers}
	ownEndpoint := e.usable(prefix, own.endpoint, r.protocol)
	sharedEndpoint := ""
	if ownEndpoint == "" {
		sharedEndpoint = e.usable(otlpPrefix, shared.endpoint, r.protocol)
	}
	isImplied := len(exporters) == 0 && (ownEndpoint != "" || sharedEndpoint != "" && byDefault)
	if !isImplied && !slices.Contains(exporters, "otlp") {
		return nil
	}
	// The specification makes the default endpoints plain HTTP, and the Go exporters do not.
	switch {
	case r.protocol == grpc:
		r.endpoint = cmp.Or(ownEndpoint, sharedEndpoint, "http://localhost:4317")
		r.isTarget = !isHTTPURL(r.endpoint)
	case ownEndpoint != "":
		r.endpoint = ownEndpoint
	default:
		u, _ := url.Parse(cmp.Or(sharedEndpoint, "http://localhost:4318")) // usable has parsed it.
		r.endpoint = u.JoinPath("v1", strings.ToLower(strings.TrimSuffix(signal, "_"))).String()
	}
	return r
}

// grpcTarget matches gRPC's names for a server, such as dns:///host:4317 or host:4317.
var grpcTarget = regexp.MustCompile(`^(?:[a-z][a-z0-9+.-]*://[^\s]*/[^\s]+|unix(?:-abstract)?:[^\s]+|[\w.:\[\]-]*:\d+)$`)

// usable returns the endpoint, or "" if the protocol cannot use it.
func (e *environment) usable(prefix, endpoint, protocol string) string {
	isTarget := protocol == grpc && !strings.HasPrefix(endpoint, "http") && grpcTarget.MatchString(endpoint)
	if endpoint == "" || isHTTPURL(endpoint) || isTarget {
		return endpoint
	}
	e.fail(prefix+"ENDPOINT", "must be a URL that starts with http:// or https://, such as http://localhost:4318, "+
		"or for gRPC a target name")
	return ""
}

func isHTTPURL(s string) bool {
	u, err := url.Parse(s)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

// connection reads the OTLP variables that start with prefix. The headers and the
// insecure flag default to those of shared.
func (e *environment) connection(prefix string, shared connection) connection {
	c := connection{
		protocol: e.choice(prefix+"PROTOCOL", grpc, httpProtobuf, httpJSON),
		endpoint: e.get(prefix + "ENDPOINT"),
		insecure: cmp.Or(e.choice(prefix+"INSECURE", "true", "false"), strconv.FormatBool(shared.insecure)) == "true",
		headers: e.pairs(prefix+"HEADERS", func(key, value string) bool {
			return httpguts.ValidHeaderFieldName(key) && httpguts.ValidHeaderFieldValue(value)
		}),
	}
	if len(c.headers) == 0 {
		c.headers = shared.headers
	}
	e.count(prefix + "TIMEOUT")
	e.choice(prefix+"COMPRESSION", "gzip", "none")
	e.certificates(prefix)
	return c
}

func (e *environment) certificates(prefix string) {
	if path := e.get(prefix + "CERTIFICATE"); path != "" {
		if pem, err := os.ReadFile(path); err != nil || !x509.NewCertPool().AppendCertsFromPEM(pem) {
			e.fail(prefix+"CERTIFICATE", "must name a readable file of PEM certificates")
		}
	}
	if cert, key := e.get(prefix+"CLIENT_CERTIFICATE"), e.get(prefix+"CLIENT_KEY"); cert != "" || key != "" {
		if _, err := tls.LoadX509KeyPair(cert, key); err != nil {
			e.fail(prefix+"CLIENT_CERTIFICATE", "and %sCLIENT_KEY must name a PEM certificate and its key", prefix)
		}
	}
}
