package redact

import (
	"cmp"
	"slices"
	"strings"
)

// Credentials replaces what looks like a credential in s with "[REDACTED]":
//
//   - the value of a query parameter, header, flag, variable, connection string or JSON
//     field that is named like one, such as ?key=, X-Api-Key, DB_PASS or "password";
//   - bearer and basic tokens;
//   - the user and password of a URL or a MySQL data source name, and the secret part of
//     a webhook's URL;
//   - JWTs, PEM private keys, and API keys of a well-known form such as sk-, AIza or AKIA.
//
// It is made for error messages, and leaves their wording alone. It goes by
// shape, so it misses a secret that has neither a telling name nor a known form.
// It takes time linear in s, and returns clean text as it is, without allocating.
func Credentials(s string) string {
	out, _ := defaults.replace(s, findCredentials(s, inMessage))
	return out
}

// ContentCredentials is [Credentials] for a prompt, a result or state. Those hold code and
// schemas, where a name such as "token" seldom stands beside a secret, so a value is
// replaced for its name only if it also looks like one. JSON stays valid.
func ContentCredentials(s string) string {
	found := findCredentials(s, inContent)
	if slices.ContainsFunc(found, func(v span) bool { return mayBreakJSON(s, v) }) && isJSON(s) {
		found = withinStrings(s, found)
	}
	out, _ := defaults.replace(s, found)
	return out
}

// IsCredential reports whether a value that stands by itself under the given key, as in a
// log record, is a credential because of that key.
func IsCredential(key, value string) bool {
	class := classOf(key)
	return class != notSecret && value != "" && !isOrdinary(class, value)
}

// textKind says what sort of text is being searched.
type textKind uint8

const (
	inMessage textKind = iota
	inContent
)

func findCredentials(s string, kind textKind) []span {
	const shortest = len("pwd=x")
	if len(s) < shortest {
		return nil
	}
	found := namedSecrets(nil, s, kind)
	found = shapedSecrets(found, s, kind)
	found = flagSecrets(found, s)
	found = urlSecrets(found, s)
	found = dsnSecrets(found, s)
	return markedSecrets(found, s)
}

// mayBreakJSON reports whether replacing v could make s invalid, if it is JSON. It could
// not if v is inside one string and holds no part of an escape.
func mayBreakJSON(s string, v span) bool {
	text, before := s[v.start:v.end], s[max(v.start-len(`\u000`), 0):v.start]
	mayBeOutside := outsideStrings.skip(text, 0) == len(text)
	return mayBeOutside || strings.ContainsAny(text, `"\`) || strings.Contains(before, `\`)
}

// outsideStrings are the bytes that JSON has outside its strings.
var outsideStrings = charsOf(digits + whitespace + "{}[]:,+-.E" + "true" + "false" + "null")

// withinStrings fits spans to valid JSON: each keeps its part of the string that it starts
// in, with whole escapes. A span that starts outside any string is dropped.
func withinStrings(s string, spans []span) (fitted []span) {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	// next returns the end of the character or the escape at s[i].
	next := func(i int) int {
		switch {
		case s[i] != '\\':
			return i + 1
		case s[i+1] == 'u':
			return i + len(`\u0000`)
		}
		return i + len(`\n`)
	}
	at, inString := 0, false
	for _, v := range spans {
		for ; at < len(s) && next(at) <= v.start; at = next(at) {
			inString = inString != (s[at] == '"')
		}
		start := at
		for inString && at < v.end && s[at] != '"' {
			at = next(at)
		}
		if start < at {
			fitted = append(fitted, span{start, at})
		}
	}
	return fitted
}

var (
	headerChars    = charsBut("\r\n" + `"\`)
	queryChars     = charsBut(whitespace + `"\&#<>`)
	tokenChars     = charsOf(alphanumeric + "-._~+/=*%:|")
	urlChars       = charsBut(whitespace + `"<>`)
	authorityChars = charsBut(whitespace + `"<>/?#`)
	digitChars     = charsOf(digits)
)

// urlSecrets finds the user information of URLs.
func urlSecrets(found []span, s string) []span {
	for from := 0; ; {
		n := strings.Index(s[from:], "://")
		if n < 0 {
			return found
		}
		start := from + n + len("://")
		from = authorityChars.skip(s, start)
		if !strings.Contains(s[start:from], "@") && hasBadPort(s[start:from]) {
			// A password with a raw '/', '?' or '#', as parse errors quote it.
			from = urlChars.skip(s, from)
		}
		if at := strings.LastIndexByte(s[start:from], '@'); at > 0 {
			found = append(found, span{start, start + at})
		}
	}
}

// dsnSecrets finds the user information in "user:password@tcp(host)/db".
func dsnSecrets(found []span, s string) []span {
	for from := 0; ; {
		n := strings.Index(s[from:], "@tcp(")
		if n < 0 {
			return found
		}
		if start := urlChars.skipBack(s[from:], n); start < n {
			found = append(found, span{from + start, from + n})
		}
		from += n + len("@tcp(")
	}
}

func hasBadPort(authority string) bool {
	_, port, ok := strings.Cut(authority, ":")
	return ok && authority[0] != '[' && digitChars.skip(port, 0) < len(port)
}

func containsFold(list []string, s string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, s) })
}
