package headers

import "net/http"

// Wrapper is embedded in a transport that sends requests through another
// transport.
type Wrapper struct {
	// Base is the other transport. Nil means [http.DefaultTransport], which is read
	// at each request.
	Base http.RoundTripper
}

// Next returns the transport to send through.
func (w Wrapper) Next() http.RoundTripper {
	if w.Base == nil {
		return http.DefaultTransport
	}
	return w.Base
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach the base.
func (w Wrapper) CloseIdleConnections() {
	if base, ok := w.Next().(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}
