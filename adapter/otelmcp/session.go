package otelmcp

import (
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.opentelemetry.io/otel/attribute"
)

// Values of network.transport.
const (
	transportPipe = "pipe"
	transportTCP  = "tcp"
)

// session is what a peer remembers of one connection.
type session struct {
	// version is the protocol version, once it is agreed. The SDK's own copy cannot be read
	// safely while a client connects.
	version atomic.Pointer[string]
}

func (s *session) protocolVersion() string {
	if version := s.version.Load(); version != nil {
		return *version
	}
	return ""
}

var supportedVersions = mcp.SupportedProtocolVersions()

// noteVersion remembers a version if the SDK knows it. Any other text that a peer sends
// would give the metrics a new time series.
func (s *session) noteVersion(version string) {
	if version != s.protocolVersion() && slices.Contains(supportedVersions, version) {
		s.version.Store(&version)
	}
}

// sessionOf returns the session of op. At a session's first message it starts a goroutine
// that waits for the session to close, and then measures and forgets it.
func (p *peer) sessionOf(op *operation) *session {
	req, network := op.request, op.network
	conn, canWait := req.GetSession().(interface{ Wait() error })
	// An HTTP server answers server/discover in a session that it closes at once.
	if !canWait || isStateless(req) || op.received && op.method == methodDiscover {
		return new(session)
	}
	found, known := p.sessions.Load(conn)
	if !known {
		found, known = p.sessions.LoadOrStore(conn, new(session))
	}
	s, _ := found.(*session)
	if !known {
		start := time.Now()
		go func() {
			err := conn.Wait()
			p.sessions.Delete(conn)
			p.metrics.sessionEnded(s, network, err, time.Since(start))
		}()
	}
	return s
}

// httpHeader returns the header of the HTTP request that brought req, or nil.
func httpHeader(req mcp.Request) http.Header {
	if extra := req.GetExtra(); extra != nil {
		return extra.Header
	}
	return nil
}

// isStateless reports whether req came to a stateless HTTP server. Only there does each
// request have a session, and so a context, of its own.
func isStateless(req mcp.Request) bool { return httpHeader(req) != nil && req.GetSession().ID() == "" }

// network is what is known of a connection's transport. Any field may be empty.
type network struct {
	transport     string
	serverAddress string
	serverPort    int
}

func (n network) appendTo(attrs []attribute.KeyValue) []attribute.KeyValue {
	attrs = appendIfSet(attrs, keyTransport, n.transport)
	if n.transport == transportTCP {
		attrs = append(attrs, keyNetworkProtocol.String("http"))
	}
	if n.serverAddress != "" {
		attrs = append(attrs, keyServerAddress.String(n.serverAddress), keyServerPort.Int(n.serverPort))
	}
	return attrs
}
