package redact

import (
	"encoding/base64"
	"slices"
	"strings"
	"unicode/utf8"
)

// Credentials replaces what looks like a credential in s with "[REDACTED]":
//
//   - the value of a query parameter, header, flag or JSON field that is named
//     like one, such as ?key=, X-Api-Key or "password";
//   - bearer and basic tokens;
//   - the user and password of a URL;
//   - JWTs, PEM private keys, and API keys with a well-known prefix such as sk-,
//     AIza or AKIA.
//
// It is made for error messages, and leaves their wording alone. It goes by
// shape, so it misses a secret that has neither a telling name nor a prefix.
// Clean text is returned as it is, without allocating.
func Credentials(s string) string {
	found := namedSecrets(nil, s)
	found = urlSecrets(found, s)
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
			return span{a.separator + 1, queryChars.skip(s, a.separator+1)}
		}
		return span{}
	}
	if !isNamed {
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
	if v.start < v.end && (!blankChars[s[v.start-1]] || !isWord(s[v.start:v.end])) {
		return v
	}
	return span{}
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
	s = strings.TrimRight(s, ".:")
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

func hasBadPort(authority string) bool {
	_, port, ok := strings.Cut(authority, ":")
	return ok && authority[0] != '[' && digitChars.skip(port, 0) < len(port)
}

// A keyShape is a kind of credential that is known by how it starts.
type keyShape struct {
	prefix string
	body   *charset
	// minBody is the fewest characters after the prefix.
	minBody int
}

// keyShapes lists the shapes by their first byte.
var keyShapes = func() (index [256][]keyShape) {
	upper := charsOf(alphanumeric[:26] + digits)
	shapes := []keyShape{
		{"sk-", apiKeyChars, 8}, {"AIza", apiKeyChars, 16}, {"AKIA", upper, 16}, {"ASIA", upper, 16},
		{"ya29.", dottedKeyChars, 16}, {"eyJ", dottedKeyChars, 16}, {"hf_", alnumChars, 24},
	}
	for _, prefix := range strings.Fields(`sk_live_ sk_test_ rk_live_ gsk_ xai- pplx- nvapi- tvly- lsv2_ r8_
		ghp_ gho_ ghu_ ghs_ ghr_ github_pat_ glpat- xoxb- xoxp- xoxa- xapp-`) {
		shapes = append(shapes, keyShape{prefix, apiKeyChars, 20})
	}
	for _, shape := range shapes {
		index[shape.prefix[0]] = append(index[shape.prefix[0]], shape)
	}
	return index
}()

// shapedSecrets finds the credentials that a word's first letters give away.
func shapedSecrets(found []span, s string) []span {
	for i := 0; i < len(s); i++ {
		switch {
		case s[i] == '\\' && i+1 < len(s):
			i = afterEscapeLetter(s, i+1) - 1
		case s[i] == '%' && i+2 < len(s) && digitChars[s[i+1]]:
			i += 2
		case alnumChars[s[i]]:
			if v := shapeAt(s, i); v.start < v.end {
				found, i = append(found, v), v.end-1
			} else {
				i = alnumChars.skip(s, i) - 1
			}
		}
	}
	return found
}

// shapeAt locates the credential that the word at s[i] starts or announces.
func shapeAt(s string, i int) span {
	for _, shape := range keyShapes[s[i]] {
		if strings.HasPrefix(s[i:], shape.prefix) {
			body := i + len(shape.prefix)
			if end := shape.body.skip(s, body); end-body >= shape.minBody {
				return withoutStop(s, span{i, end})
			}
		}
	}
	if s[i]|0x20 != 'b' {
		return span{}
	}
	switch {
	case hasPrefixFold(s[i:], "bearer "):
		if v := tokenAfter(s, i+len("bearer ")); !containsFold(bearerProse, s[v.start:v.end]) {
			return v
		}
	case hasPrefixFold(s[i:], "basic "):
		if v := tokenAfter(s, i+len("basic ")); isBasicToken(s[v.start:v.end]) {
			return v
		}
	case strings.HasPrefix(s[i:], "BEGIN "):
		return privateKeyAt(s, i)
	}
	return span{}
}

// bearerProse holds the words that follow "bearer" in a sentence.
var bearerProse = strings.Fields(`token tokens auth authentication authorization scheme header prefix
	credential credentials format key realm= error= is of or and in to`)

func tokenAfter(s string, i int) span {
	i = blankChars.skip(s, i)
	return withoutStop(s, span{i, tokenChars.skip(s, i)})
}

// withoutStop leaves the punctuation that ends a clause out of v.
func withoutStop(s string, v span) span {
	return span{v.start, v.start + len(strings.TrimRight(s[v.start:v.end], ".:"))}
}

// isBasicToken reports whether token is "user:password" in base64.
func isBasicToken(token string) bool {
	var plain [192]byte
	token = strings.TrimRight(token[:min(len(token), 256)], "=")
	n, err := base64.RawStdEncoding.Decode(plain[:], bytesOf(token))
	return err == nil && slices.Contains(plain[:n], ':') && utf8.Valid(plain[:n])
}

// privateKeyAt locates the body of the PEM private key whose BEGIN is at s[i].
func privateKeyAt(s string, i int) span {
	const label, longestHeader = "PRIVATE KEY-----", 48
	n := strings.Index(s[i:min(len(s), i+longestHeader)], label)
	if n < 0 {
		return span{}
	}
	start := i + n + len(label)
	body, _, _ := strings.Cut(s[start:], "-----END")
	return span{start, start + len(body)}
}
