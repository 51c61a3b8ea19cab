package oteleino

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"strings"
)

// Eino recovers a panic and returns it as an error whose text is panicLead, the panic's
// value, stackLead and the stack. The value may be the graph's state, so it is content.
const (
	panicLead = "panic error: "
	stackLead = ", \nstack: "
	// A state handler's panic is first printed into an error that starts with one of these.
	preHandlerPanic  = "panic in pre handler: "
	postHandlerPanic = "panic in post handler: "
)

// recoveredPanicIn returns the panic in err's chain that Eino recovered, or nil. Its type
// is internal to Eino.
func recoveredPanicIn(err error) error {
	for ; err != nil; err = errors.Unwrap(err) {
		if fmt.Sprintf("%T", err) == "*safe.panicErr" {
			return err
		}
	}
	return nil
}

// markPanicValue marks the value of a recovered panic as content, unless it is a runtime
// error. With payloads off, the text names the value's type in its place.
func markPanicValue(err error, payloads bool) error {
	text := err.Error()
	start, end := strings.Index(text, panicLead), strings.LastIndex(text, stackLead)
	if _, marked := errors.AsType[*panicValueError](err); marked || start < 0 || end < start+len(panicLead) {
		return err
	}
	value, lead, description := text[start+len(panicLead):end], panicLead, "a value"
	for _, handler := range [...]string{preHandlerPanic, postHandlerPanic} {
		if rest, ok := strings.CutPrefix(value, handler); ok {
			value, lead = rest, lead+handler
		}
	}
	// The type is unknown if a state handler's error or a %v has replaced the value.
	info := field(reflect.ValueOf(recoveredPanicIn(err)), "info")
	if lead == panicLead && info.Kind() == reflect.Interface && !info.IsNil() {
		typ := info.Elem().Type()
		if typ.Implements(reflect.TypeFor[runtime.Error]()) {
			return err
		}
		description += " of type " + typ.String()
	} else if strings.HasPrefix(value, "runtime error: ") {
		return err
	}

	// The quote takes in the text on both sides, or a short value would match other text.
	quote := lead + value + strings.TrimSuffix(stackLead, ": ")
	if !payloads {
		text = text[:start] + lead + description + text[end:]
	}
	return &panicValueError{quoting{err, quote}, text}
}

// panicValueError is an error that holds a recovered panic, with the text to record.
type panicValueError struct {
	quoting
	text string
}

func (p *panicValueError) Error() string { return p.text }
