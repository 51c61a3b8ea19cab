package redact

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// This file finds credentials by the name that they stand under.

// nameClass says how much a name tells about its value.
type nameClass uint8

const (
	notSecret nameClass = iota
	// maybeKey is a name such as OPENAI_KEY. Its value is secret if it looks random.
	maybeKey
	// token is a name such as api_key or token. Its value is secret unless it is a count,
	// a duration or a flag.
	token
	// password is a name whose value may be any word or number.
	password
)

type ending struct {
	text  string
	class nameClass
}

// secretEndings end the names of credentials, in lower case and without punctuation. They
// are listed by their last letter.
var secretEndings = func() (index [26][]ending) {
	for class, list := range map[nameClass]string{
		token: `apikey accesskey secretkey privatekey accountkey subscriptionkey authkey masterkey signingkey
			encryptionkey licensekey clientkey servicekey functionskey sharedaccesssignature
			token secret credential credentials authorization cookie`,
		password: "password passwd passphrase",
	} {
		for text := range strings.FieldsSeq(list) {
			last := text[len(text)-1] - 'a'
			index[last] = append(index[last], ending{text, class})
		}
	}
	return index
}()

var (
	// secretParameters are names that mean a credential only in a URL's query.
	secretParameters = strings.Fields("key sig signature auth code pwd pass jwt x-amz-signature x-goog-signature")
	// publicKeys are words that make a name such as CACHE_KEY no secret's.
	publicKeys = strings.Fields("PUBLIC PUBLISHABLE CACHE PRIMARY FOREIGN PARTITION SORT IDEMPOTENCY OBJECT ROUTING")
	// schemes come before the credential in an Authorization header.
	schemes = strings.Fields("bearer basic token apikey api-key key bot ssws digest negotiate")
)

func classOf(name string) nameClass {
	last := len(name) - 1
	for last >= 0 && !alnumChars[name[last]] {
		last--
	}
	if last < 0 || digitChars[name[last]] {
		return notSecret
	}
	for _, e := range secretEndings[name[last]|0x20-'a'] {
		if hasEnding(name, e.text) {
			return e.class
		}
	}
	switch {
	case strings.EqualFold(name, "pwd"), hasSuffixFold(name, "_pwd"), hasSuffixFold(name, ".pwd"),
		strings.HasSuffix(name, "_PASS"), hasSuffixFold(name, "db_pass"), hasSuffixFold(name, "smtp_pass"):
		return password
	case strings.HasSuffix(name, "_KEY") || strings.HasSuffix(name, "_PAT"):
		if !slices.ContainsFunc(publicKeys, func(word string) bool { return strings.Contains(name, word) }) {
			return maybeKey
		}
	}
	return notSecret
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

func namedSecrets(found []span, s string, kind textKind) []span {
	for from := 0; ; {
		a, ok := nextAssignment(s, from)
		if !ok {
			return found
		}
		from = a.separator + 1
		v, class := namedValue(s, a)
		if v.start >= v.end {
			continue
		}
		value := s[v.start:v.end]
		isQuoted := s[v.start-1] == '"' || s[v.start-1] == '\''
		if !isOrdinary(class, value) && (kind == inMessage || looksSecret(class, value, isQuoted, a)) {
			found, from = append(found, v), v.end
		} else if len(value) > longValue {
			from = v.end // Reading it again for each name inside would take quadratic time.
		}
	}
}

const longValue = 256

// namedValue locates the value of a, if its name is a credential's.
func namedValue(s string, a assignment) (span, nameClass) {
	class := classOf(a.key)
	if isParameter(s, a) {
		if class == notSecret && !containsFold(secretParameters, a.key) {
			return span{}, class
		}
		return withoutStop(s, span{a.separator + 1, queryChars.skip(s, a.separator+1)}), password
	}
	// OpenAI's wording, which compatible servers follow with the key in full.
	if class == notSecret && hasSuffixFold(s[:a.separator], "key provided") {
		class = token
	}
	if class == notSecret {
		return span{}, class
	}
	v := a.value(s, wordChars)
	isHeader := strings.HasSuffix(a.key, "Authorization") || strings.HasSuffix(a.key, "Cookie") || a.key == "cookie"
	hasScheme := hasEnding(a.key, "authorization") && containsFold(schemes, s[v.start:v.end])
	switch {
	case hasScheme && !isHeader && v.end < len(s) && s[v.end] == ' ':
		return tokenAfter(s, v.end), class
	case !a.isProse(s):
		return v, class
	case isHeader:
		return a.value(s, headerChars), class
	case !blankChars[s[v.start-1]]: // It is in quotes.
		return v, class
	}
	// Wrapped errors read like this too: "refresh token: connection refused".
	isHeaderName := strings.Contains(a.key, "-") && (a.key != strings.ToLower(a.key) || strings.HasPrefix(a.key, "x-") ||
		hasEnding(a.key, "key"))
	if v = withoutStop(s, v); isWord(s[v.start:v.end]) && !isHeaderName {
		return span{}, class
	}
	return v, class
}

// isParameter reports whether a is in a URL's query, however that is escaped.
func isParameter(s string, a assignment) bool {
	before := s[:a.keyStart]
	return s[a.separator] == '=' && (strings.HasSuffix(before, "?") || strings.HasSuffix(before, "&") ||
		strings.HasSuffix(before, `\u0026`) || strings.HasSuffix(before, "&amp;"))
}

// flagSecrets finds the value in "--password VALUE", and in curl's "--user name:password".
func flagSecrets(found []span, s string) []span {
	for from := 0; ; {
		n := indexOf(s[from:], " -")
		if n < 0 {
			return found
		}
		start := from + n + 1
		from = keyChars.skip(s, start)
		flag := s[start:from]
		if from+1 >= len(s) || s[from] != ' ' || s[from+1] == '-' {
			continue
		}
		class, isUser := classOf(flag), flag == "-u" || flag == "--user"
		if !isUser && (class == notSecret || !strings.HasPrefix(flag, "--")) {
			continue
		}
		v := assignment{isQuoted: true, separator: from}.value(s, wordChars)
		value := s[v.start:v.end]
		name, secret, hasBoth := strings.Cut(value, ":")
		if isUser && hasBoth && !isWord(secret) && !isOrdinary(password, secret) && !strings.HasPrefix(secret, "//") {
			found = append(found, span{v.start + len(name) + 1, v.end})
		} else if !isUser && !isWord(value) && !isOrdinary(class, value) {
			found = append(found, v)
		}
		from = max(from, v.end-1)
	}
}

var (
	notSet = strings.Fields("true false null nil <nil> none undefined unset missing empty required")
	// quantity matches a count or a duration.
	quantity = regexp.MustCompile(`^-?\d{1,7}(?:\.\d+)?(?:[nuµm]?s|[mhk%])?$`)
	filePath = regexp.MustCompile(`^(?:~|\.{0,2})(?:/[a-z0-9_.-]+)+/?:?$`)
	// standIn matches what stands in for a secret: $KEY, ${KEY}, {{key}}, <key>, %s.
	standIn = regexp.MustCompile(`^(?:\$[A-Z_][A-Z0-9_]*|\$\{[\w.:-]*\}?|\{\{[\w. ]*\}{0,2}|<[\w -]+>?|%[sv])$`)
)

// isOrdinary reports whether a value is no secret, whatever its name says.
func isOrdinary(class nameClass, value string) bool {
	switch {
	case class == maybeKey:
		return !looksRandom(value)
	case len(value) > longValue:
		return false
	}
	isPunctuation := !strings.ContainsFunc(value, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) })
	return isPunctuation && len(value) < 4 || containsFold(notSet, value) || class == token && quantity.MatchString(value) ||
		filePath.MatchString(value) || standIn.MatchString(value)
}

// looksSecret reports whether a named value in content is likelier to be a secret than
// code, a schema or prose.
func looksSecret(class nameClass, value string, isQuoted bool, a assignment) bool {
	lower := strings.ToLower(value[:min(len(value), longValue)])
	switch {
	case a.isQuoted && !isQuoted, strings.ContainsAny(value[:1], "[{"), !isQuoted && strings.ContainsAny(value, "(["):
		return false // A number or a structure in JSON, or an expression.
	case strings.Contains(lower, "your"), strings.Contains(lower, "xxx"), strings.Contains(lower, "..."):
		return false
	case hasEnding(a.key, "pagetoken"), hasEnding(a.key, "nexttoken"), hasEnding(a.key, "continuationtoken"):
		return false
	case class == password:
		isLiteral := isQuoted || strings.ContainsAny(value, digits+"!@#$%^*+") || looksRandom(value)
		return isLiteral && !strings.Contains(value, " ")
	}
	_, credential, _ := strings.Cut(value, " ")
	return looksRandom(value) || (hasEnding(a.key, "authorization") || hasEnding(a.key, "cookie")) && looksRandom(credential)
}

// looksRandom reports whether s could be a generated key, as opposed to a name or a phrase.
func looksRandom(s string) bool {
	const shortestKey = 12
	if len(s) < shortestKey || strings.Contains(s, " ") {
		return false
	}
	changes := 0
	for i := 1; i < len(s); i++ {
		if alnumChars[s[i-1]] && alnumChars[s[i]] && (digitChars[s[i-1]] != digitChars[s[i]] || s[i-1] >= 'a' && s[i] < 'a') {
			changes++
		}
	}
	return changes >= 5 || changes >= 1 && strings.ContainsAny(s, digits) && !strings.ContainsAny(s, "._")
}

// isWord reports whether s could be a word or a number in a sentence.
func isWord(s string) bool {
	const shortestSecret, longestWord = 6, 16
	return len(s) < shortestSecret || len(s) <= longestWord && !strings.ContainsAny(s, digits+"-_!@#$%^*+=")
}
