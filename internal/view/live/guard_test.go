package live

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// The requests go straight to the handler, so no name in them is ever looked up.
func TestGuard(t *testing.T) {
	const local = "http://localhost:4318"
	for _, tt := range []struct {
		token, url, header string
		want               int
	}{
		{"", local + "/", "", http.StatusOK},
		{"", "http://127.0.0.1:4318/", "Origin: http://127.0.0.1:4318", http.StatusOK},
		{"", "http://[::1]:4318/", "", http.StatusOK},
		{"", "http://other.test:4318/", "", http.StatusForbidden},
		{"", "http://localhost.other.test/", "", http.StatusForbidden},
		{"", local + "/", "Origin: http://other.test", http.StatusForbidden},
		{"", local + "/", "Origin: http://localhost:3000", http.StatusForbidden},
		{"", local + "/", "Origin: null", http.StatusForbidden},
		{"s3cret", local + "/", "", http.StatusUnauthorized},
		{"s3cret", local + "/", "Authorization: Bearer s3cre", http.StatusUnauthorized},
		{"s3cret", local + "/?token=wrong", "", http.StatusUnauthorized},
		{"s3cret", local + "/api/changes?token=s3cret", "", http.StatusUnauthorized},
		{"s3cret", local + "/?token=s3cret", "", http.StatusSeeOther},
		{"s3cret", "http://other.test/", "Authorization: bearer s3cret", http.StatusOK},
		{"s3cret", "http://other.test/", "Cookie: otelgraph_token=s3cret", http.StatusOK},
	} {
		var warnings []error
		var reached bool
		next := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached = true })
		req, got := httptest.NewRequest(http.MethodGet, tt.url, nil), httptest.NewRecorder()
		if name, value, ok := strings.Cut(tt.header, ": "); ok {
			req.Header.Set(name, value)
		}
		Guard(next, tt.token, func(err error) { warnings = append(warnings, err) }).ServeHTTP(got, req)
		if got.Code != tt.want || reached != (tt.want == http.StatusOK) || (len(warnings) > 0) != (tt.want >= http.StatusBadRequest) {
			t.Errorf("%+v: got %d and the warnings %q; reached the handler: %t", tt, got.Code, warnings, reached)
		}
	}
}
