package live

import (
	"crypto/subtle"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

const tokenCookie = "otelgraph_token"

// Guard keeps other web sites, and other machines, away from next.
//
// A browser names the site that makes a request in Origin, so any Origin but the server's
// own is refused. A site can also point its own name at 127.0.0.1, so without a token
// Host must name the loopback interface. With a token any Host will do, and every request
// needs the token: as a bearer token, or in the cookie that a visit to "/?token=" sets.
func Guard(next http.Handler, token string, warn func(error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		refuse := func(status int, reason string) {
			warn(errors.New("refused a request: " + reason))
			http.Error(w, reason, status)
		}
		switch {
		case !isSameOrigin(req):
			refuse(http.StatusForbidden, "its Origin is another site")
		case token == "" && !IsLoopback(req.Host):
			refuse(http.StatusForbidden, "its Host is not localhost or a loopback address; other names need a token")
		case token == "":
			next.ServeHTTP(w, req)
		case req.Method == http.MethodGet && req.URL.Path == "/" && isToken(req.URL.Query().Get("token"), token):
			signIn(w, req, token)
		case hasToken(req, token):
			next.ServeHTTP(w, req)
		default:
			w.Header().Set("WWW-Authenticate", "Bearer")
			refuse(http.StatusUnauthorized, `its token is missing or wrong; send "Authorization: Bearer TOKEN", or open /?token=TOKEN`)
		}
	})
}

// IsLoopback reports whether an address, with or without a port, names this machine's
// loopback interface. It looks no name up.
func IsLoopback(address string) bool {
	host := (&url.URL{Host: address}).Hostname()
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func isSameOrigin(req *http.Request) bool {
	origin := req.Header.Get("Origin")
	return origin == "" || strings.EqualFold(origin, "http://"+req.Host) || strings.EqualFold(origin, "https://"+req.Host)
}

// signIn moves the token from the address, where others may see it, to a cookie.
func signIn(w http.ResponseWriter, req *http.Request, token string) {
	http.SetCookie(w, &http.Cookie{
		Name: tokenCookie, Value: url.QueryEscape(token), Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
	http.Redirect(w, req, "/", http.StatusSeeOther)
}

func hasToken(req *http.Request, token string) bool {
	if scheme, given, _ := strings.Cut(req.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return isToken(given, token)
	}
	cookie, err := req.Cookie(tokenCookie)
	return err == nil && isToken(cookie.Value, url.QueryEscape(token))
}

func isToken(given, token string) bool {
	return subtle.ConstantTimeCompare([]byte(given), []byte(token)) == 1
}
