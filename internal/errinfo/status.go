package errinfo

import (
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Refusal is a provider's answer to a request that it would not take.
type Refusal struct {
	// Status is the HTTP status. It is 200 for an error inside a response.
	Status int
	// Code is the provider's own name for the error, if it gave one.
	Code string
}

// EchoesInput reports whether a provider's text for an HTTP error status may repeat
// the request. The others are about the caller's key, quota or model, or the server.
func EchoesInput(status int) bool {
	switch status {
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound,
		http.StatusRequestTimeout, http.StatusTooManyRequests:
		return false
	}
	return http.StatusBadRequest <= status && status < http.StatusInternalServerError
}

// statusInText finds an HTTP status where the clients put it, as none of them
// share an error type: "status code: 429" (langchaingo, go-openai, AWS),
// `": 429 Too Many` (the official clients), "Error 429" (Google), and
// "429 Too Many" at the start (Ollama).
var statusInText = regexp.MustCompile(`(?:(?i:status ?(?:code)?|\berror|\bhttp)[:= ]+|": |^)([45]\d\d)(?:$|[ ,:)])`)

// StatusIn returns the HTTP status that a client's error text names, and the
// offset just after it. The status is 0 if there is none.
func StatusIn(text string) (status, end int) {
	// A status comes early, and what follows may be a whole response.
	const searched = 4 << 10
	m := statusInText.FindStringSubmatchIndex(text[:min(len(text), searched)])
	if m == nil {
		return 0, 0
	}
	status, _ = strconv.Atoi(text[m[2]:m[3]]) // It is three digits.
	return status, m[3]
}

// modelClients are parts of the import paths of model providers' clients.
var modelClients = []string{"openai", "anthropic", "genai", "bedrock", "ollama", "cohere", "mistral", "llm/wire"}

// untypedRefusal starts the errors of langchaingo's clients, which have no type of their own.
const untypedRefusal = "API returned unexpected status code: "

// isFromModelClient reports whether a model provider's client made err.
func isFromModelClient(err error) bool {
	if len(causes(err)) == 0 && strings.HasPrefix(err.Error(), untypedRefusal) {
		return true
	}
	t := reflect.TypeOf(err)
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return slices.ContainsFunc(modelClients, func(name string) bool { return strings.Contains(t.PkgPath(), name) })
}

var codeShape = regexp.MustCompile(`^[A-Za-z][\w.]{0,63}$`)

// IsCode reports whether s has the shape of a provider's error code, and so is no
// free text.
func IsCode(s string) bool { return codeShape.MatchString(s) }

// CodeOf returns the provider's error code that a client's error holds, or "".
func CodeOf(err error) string {
	for e := range Tree(err) {
		if coded, ok := e.(interface{ ErrorCode() string }); ok && IsCode(coded.ErrorCode()) {
			return coded.ErrorCode()
		}
		v := reflect.Indirect(reflect.ValueOf(e))
		if v.Kind() != reflect.Struct || !isFromModelClient(e) {
			continue
		}
		for _, name := range []string{"Code", "Type", "Status"} {
			f := v.FieldByName(name)
			if f.Kind() == reflect.Interface {
				f = f.Elem()
			}
			if f.Kind() == reflect.String && IsCode(f.String()) {
				return f.String()
			}
		}
	}
	return ""
}
