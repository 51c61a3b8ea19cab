package redact

import (
	"encoding/base64"
	"slices"
	"strings"
	"unicode/utf8"
)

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
