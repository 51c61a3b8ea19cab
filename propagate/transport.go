package propagate

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/internal/headers"
)

// Transport returns a RoundTripper that adds headers to the requests it sends
// through base, or through [http.DefaultTransport] if base is nil. It starts no
// span.
//
// The peers are the program's own services, and get all that [Inject] writes.
// Each is a host such as "router" or "10.0.0.7", a host and port, or a domain
// such as "*.svc.cluster.local". The error names a peer that is none of these.
//
// Any other host gets traceparent alone, as does a recorded model call to any
// host. That holds after a redirect, and whether other instrumentation that adds
// baggage sits above this transport or below it.
func Transport(base http.RoundTripper, peers ...string) (http.RoundTripper, error) {
	t := &transport{Wrapper: headers.Wrapper{Base: base}}
	for i, text := range peers {
		p, ok := parsePeer(text)
		if !ok {
			// The text is not repeated: a URL given by mistake may hold a password.
			return nil, fmt.Errorf(`otelgraph: peer %d of %d is not a host; write it like "router", "router:8080" or "*.example.com", with no scheme or path`, i+1, len(peers))
		}
		t.peers = append(t.peers, p)
	}
	return t, nil
}

type transport struct {
	headers.Wrapper
	peers []peer
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL == nil || req.Header == nil {
		return t.Next().RoundTrip(req) // It will say what is wrong.
	}
	out := req.WithContext(req.Context())
	out.Header = req.Header.Clone()
	carrier := propagation.HeaderCarrier(out.Header)
	if slices.ContainsFunc(t.peers, func(p peer) bool { return p.serves(req.URL) }) && !forProvider(req.Context()) {
		Inject(req.Context(), carrier)
	} else {
		injectTraceparent(req.Context(), carrier)
		out = headers.Withhold(out)
	}
	return t.Next().RoundTrip(out)
}

// peer is a host, or the hosts below a domain. An empty port stands for any.
type peer struct {
	host, port string
	domain     bool
}

func parsePeer(text string) (peer, bool) {
	text, domain := strings.CutPrefix(text, "*.")
	u, err := url.Parse("//" + text)
	if err != nil || u.Host != text || hostOf(u) == "" || strings.ContainsAny(text, "*,") || strings.HasPrefix(text, ".") {
		return peer{}, false
	}
	// An IPv6 address needs its brackets, or its last group reads as a port.
	bare := strings.Count(text, ":") > 1 && !strings.HasPrefix(text, "[")
	return peer{host: hostOf(u), port: u.Port(), domain: domain}, !bare
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

func (p peer) serves(u *url.URL) bool {
	if p.port != "" && p.port != cmp.Or(u.Port(), defaultPorts[u.Scheme]) {
		return false
	}
	if p.domain {
		return strings.HasSuffix(hostOf(u), "."+p.host)
	}
	return hostOf(u) == p.host
}

func hostOf(u *url.URL) string { return strings.ToLower(strings.TrimSuffix(u.Hostname(), ".")) }
