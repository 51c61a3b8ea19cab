package redact

import (
	"encoding/base64"
	"slices"
	"strings"
	"unicode/utf8"
)

// This file finds credentials by their form, from the table in vendors.go.

var (
	// keyShapes lists the shapes by their first byte.
	keyShapes [256][]keyShape
	// mayStart has a bit for the hash of each three bytes that a credential, or the word
	// that announces one, can start with. Almost all text fails it.
	mayStart [1 << 16 / 64]uint64
)

func init() {
	allow := func(start string) {
		hash := hashAt(start, 0)
		mayStart[hash/64] |= 1 << (hash % 64)
	}
	for _, group := range prefixes {
		for prefix := range strings.FieldsSeq(group.list) {
			keyShapes[prefix[0]] = append(keyShapes[prefix[0]], keyShape{prefix, group.body, group.minBody})
			for next := range utf8.RuneSelf { // The third byte of a short prefix is its body's.
				if group.body[next] {
					allow(prefix + string(rune(next)))
				}
			}
		}
	}
	for start := range strings.FieldsSeq("bea Bea BEA bas Bas BAS BEG") { // bearer, basic and BEGIN
		allow(start)
	}
}

// hashAt hashes the three bytes at s[i].
func hashAt(s string, i int) uint16 {
	three := s[i : i+3]
	return uint16(three[0])<<9 ^ uint16(three[1])<<4 + uint16(three[2])*0x9d
}

// nextCandidate returns the first index from i on that passes mayStart, or -1.
func nextCandidate(s string, i int) int {
	for ; i+3 <= len(s); i++ {
		if hash := hashAt(s, i); mayStart[hash/64]&(1<<(hash%64)) != 0 {
			return i
		}
	}
	return -1
}

// shapedSecrets finds the credentials that a word's first letters give away.
func shapedSecrets(found []span, s string, kind textKind) []span {
	for i := nextCandidate(s, 0); i >= 0; i = nextCandidate(s, i+1) {
		if !startsWord(s, i) {
			continue
		}
		v, isSecret := shapeAt(s, i, kind)
		if isSecret && v.start < v.end {
			found, i = append(found, v), v.end-1
		} else if v.end-v.start > longValue {
			i = v.end - 1 // Reading a long run again for each word inside would take quadratic time.
		}
	}
	return found
}

// startsWord reports whether s[i] follows no letter or digit, or only one of an escape
// such as \n or %20.
func startsWord(s string, i int) bool {
	if i == 0 || !alnumChars[s[i-1]] {
		return i == 0 || s[i-1] != '\\' || strings.IndexByte("bfnrtu", s[i]) < 0 || i > 1 && s[i-2] == '\\'
	}
	const unicodeEscape = len(`\u0020`)
	return i >= 2 && s[i-2] == '\\' || i >= 3 && s[i-3] == '%' && digitChars[s[i-2]] ||
		i >= unicodeEscape && strings.HasPrefix(s[i-unicodeEscape:], `\u`)
}

// shapeAt locates the credential that the word at s[i] starts or announces. When that is
// no secret after all, v is what was read.
func shapeAt(s string, i int, kind textKind) (v span, isSecret bool) {
	for _, shape := range keyShapes[s[i]] {
		if !strings.HasPrefix(s[i:], shape.prefix) {
			continue
		}
		start := i + len(shape.prefix)
		end := shape.body.skip(s, start)
		if v = withoutStop(s, span{i, end}); end-start >= shape.minBody && isKeyBody(shape.prefix, s[start:end], kind) {
			return v, true
		}
	}
	if announced := announcedAt(s, i); announced.start < announced.end {
		return announced, kind == inMessage || s[i+1] == 'E' || looksRandom(s[announced.start:announced.end])
	}
	return v, false
}

// isKeyBody tells a key from a name that starts like one, such as re_compile_all_patterns.
func isKeyBody(prefix, body string, kind textKind) bool {
	const distinctPrefix = 4
	switch {
	case prefix == "eyJ": // Any JSON in base64 starts so, and a JWT has dots.
		return kind == inMessage || strings.Contains(strings.TrimRight(body, "."), ".")
	case prefix == "sk-" && kind == inMessage:
		return strings.ContainsAny(body, "*"+digits) || body != strings.ToLower(body) || !strings.Contains(body, "-")
	case len(prefix) >= distinctPrefix && !strings.ContainsAny(body, "_-."):
		return prefix != "secret_" || looksRandom(body)
	}
	return looksRandom(body) && (strings.ContainsAny(body, digits) || len(body) > 32 || strings.Count(body, "_") < 2)
}

// markedSecrets finds the credentials that hold, or follow, a marker.
func markedSecrets(found []span, s string) []span {
	for _, m := range markers {
		for from := 0; len(s)-from >= m.minBody; {
			n := indexOf(s[from:], m.text)
			if n < 0 {
				break
			}
			v := span{from + n + len(m.text), m.body.skip(s, from+n+len(m.text))}
			if m.around {
				v.start = min(afterEscape(s, from+m.body.skipBack(s[from:], n)), from+n)
			}
			// A much longer run is encoded data that holds the marker by chance.
			if size := v.end - v.start; size >= m.minBody && (size <= 3*m.minBody || !m.around) {
				found = append(found, v)
			}
			from = v.end
		}
	}
	return found
}

// announcedAt locates the credential that follows "Bearer", "Basic" or a PEM header at s[i].
func announcedAt(s string, i int) span {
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
	const longestHeader = 48
	header, _, whole := strings.Cut(s[i:min(len(s), i+longestHeader)], "-----")
	if !whole || !strings.Contains(header, "PRIVATE KEY") {
		return span{}
	}
	start := i + len(header) + len("-----")
	body, _, _ := strings.Cut(s[start:], "-----END")
	return span{start, start + len(body)}
}
