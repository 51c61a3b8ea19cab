package redact

import (
	"slices"
	"strings"
)

// Credentials replaces what looks like a credential in s with "[REDACTED]":
//
//   - the value of a query parameter, header, flag or JSON field that is named
//     like one, such as ?key=, X-Api-Key or "password";
//   - bearer and basic tokens;
//   - the user and password of a URL or a MySQL data source name;
//   - JWTs, PEM private keys, and API keys with a well-known prefix such as sk-,
//     AIza or AKIA.
//
// It is made for error messages, and leaves their wording alone. It goes by
// shape, so it misses a secret that has neither a telling name nor a prefix.
// Clean text is returned as it is, without allocating.
func Credentials(s string) string {
	found := namedSecrets(nil, s)
	found = urlSecrets(found, s)
	found = dsnSecrets(found, s)
	found = shapedSecrets(found, s)
	out, _ := defaults.replace(s, found)
	return out
}

var (
	// secretEndings end the names of credentials, in lower case and without
	// punctuation.
	secretEndings = []string{
		"apikey", "accesskey", "secretkey", "privatekey", "accountkey", "subscriptionkey", "authkey",
		"token", "secret", "password", "passwd", "passphrase", "credential", "credentials",
		"authorization", "cookie",
	}
	// secretParameters are names that mean a credential only in a URL's query.
	secretParameters = []string{"key", "sig", "signature", "auth", "code", "pwd", "pass", "jwt", "x-amz-signature", "x-goog-signature"}

	headerChars    = charsBut("\r\n" + `"\`)
	queryChars     = charsBut(whitespace + `"\&#<>`)
	tokenChars     = charsOf(alphanumeric + "-._~+/=*%:|")
	apiKeyChars    = charsOf(alphanumeric + "-_*")
	dottedKeyChars = charsOf(alphanumeric + "-_.")
	urlChars       = charsBut(whitespace + `"<>`)
	authorityChars = charsBut(whitespace + `"<>/?#`)
	digitChars     = charsOf(digits)
)

func namedSecrets(found []span, s string) []span {
	for from := 0; ; {
		a, ok := nextAssignment(s, from)
		if !ok {
			return found
		}
		from = a.separator + 1
		if v := secretValue(s, a); v.start < v.end {
			found, from = append(found, v), v.end
		}
	}
}

// secretValue locates the value of a, if it is a credential.
func secretValue(s string, a assignment) span {
	isNamed := slices.ContainsFunc(secretEndings, func(ending string) bool { return hasEnding(a.key, ending) })
	if isParameter(s, a) {
		if isNamed || containsFold(secretParameters, a.key) {
			return withoutStop(s, span{a.separator + 1, queryChars.skip(s, a.separator+1)})
		}
		return span{}
	}
	// OpenAI's wording, which compatible servers follow with the key in full.
	if !isNamed && !hasSuffixFold(s[:a.separator], "key provided") {
		return span{}
	}
	if !a.isProse(s) {
		return a.value(s, wordChars)
	}
	switch {
	case strings.HasSuffix(a.key, "Authorization"), strings.HasSuffix(a.key, "Cookie"), a.key == "cookie":
		return a.value(s, headerChars)
	case strings.Contains(a.key, "-"):
		return a.value(s, wordChars)
	}
	// Wrapped errors read like this too: "refresh token: connection refused".
	v := a.value(s, wordChars)
	if !blankChars[s[v.start-1]] {
		return v // It is in quotes.
	}
	if v = withoutStop(s, v); isWord(s[v.start:v.end]) {
		return span{}
	}
	return v
}

// isParameter reports whether a is in a URL's query, however that is escaped.
func isParameter(s string, a assignment) bool {
	before := s[:a.keyStart]
	return s[a.separator] == '=' && (strings.HasSuffix(before, "?") || strings.HasSuffix(before, "&") ||
		strings.HasSuffix(before, `\u0026`) || strings.HasSuffix(before, "&amp;"))
}

// hasEnding reports whether name ends with ending, case and punctuation aside.
func hasEnding(name, ending string) bool {
	for i := len(name) - 1; i >= 0 && ending != ""; i-- {
		if !alnumChars[name[i]] {
			continue
		}
		if name[i]|0x20 != ending[len(ending)-1] {
			return false
		}
		ending = ending[:len(ending)-1]
	}
	return ending == ""
}

func containsFold(list []string, s string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, s) })
}

// isWord reports whether s could be a word or a number in a sentence.
func isWord(s string) bool {
	const shortestSecret, longestWord = 6, 16
	return len(s) < shortestSecret || len(s) <= longestWord && !strings.ContainsAny(s, digits+"-_!@#$%^*+=")
}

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

// ContentCredentials is a stub.
func ContentCredentials(s string) string { return s }
