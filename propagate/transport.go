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
// The peers are the program's own services, and get every header that [Inject]
// writes. A peer is a host such as "router" or "10.0.0.7", a host and port, or a
// domain such as "*.svc.cluster.local". Anything else is an error.
//
// Every other host gets only traceparent, and so does a recorded model call to
// any host. That holds after a redirect. It also holds when other instrumentation
// adds baggage, whether that instrumentation wraps this transport or is its base.
func Transport(base http.RoundTripper, peers ...string) (http.RoundTripper, error) {
	t := &transport{Wrapper: headers.Wrapper{Base: base}}
	for i, text := range peers {
		p, ok := parsePeer(text)
		if !ok {
			// The text is not repeated: a URL given by mistake may hold a password.
			return nil, fmt.Errorf(`otelgraph: peer %d of %d is not a host; `+
				`write it like "router", "router:8080" or "*.example.com", with no scheme or path`, i+1, len(peers))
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
		return t.Next().RoundTrip(req) // The base transport returns the error.
	}
	out := req.WithContext(req.Context())
	out.Header = req.Header.Clone()
	carrier := propagation.HeaderCarrier(out.Header)
	isPeer := slices.ContainsFunc(t.peers, func(p peer) bool { return p.matches(req.URL) })
	if isPeer && !isForThirdParty(req.Context()) {
		Inject(req.Context(), carrier)
	} else {
		setTraceparent(req.Context(), carrier)
		out = headers.Withhold(out)
	}
	return t.Next().RoundTrip(out)
}

// peer is one host or, if domain is set, every subdomain of host. An empty port
// matches any port.
type peer struct {
	host, port string
	domain     bool
}

func parsePeer(text string) (peer, bool) {
	text, domain := strings.CutPrefix(text, "*.")
	u, err := url.Parse("//" + text)
	if err != nil || u.Host != text || hostOf(u) == "" {
		return peer{}, false
	}
	if strings.ContainsAny(text, "*,") || strings.HasPrefix(text, ".") {
		return peer{}, false
	}
	// An IPv6 address needs its brackets, or its last group reads as a port.
	lacksBrackets := strings.Count(text, ":") > 1 && !strings.HasPrefix(text, "[")
	return peer{host: hostOf(u), port: u.Port(), domain: domain}, !lacksBrackets
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

func (p peer) matches(u *url.URL) bool {
	if p.port != "" && p.port != cmp.Or(u.Port(), defaultPorts[u.Scheme]) {
		return false
	}
	if p.domain {
		return strings.HasSuffix(hostOf(u), "."+p.host)
	}
	return hostOf(u) == p.host
}

func hostOf(u *url.URL) string { return strings.ToLower(strings.TrimSuffix(u.Hostname(), ".")) }
