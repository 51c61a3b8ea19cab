package headers

import "net/http"

// Wrapper is embedded in a transport that sends through another.
type Wrapper struct {
	// Base may be nil, for whatever [http.DefaultTransport] is at the time.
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
