package event

import "encoding/json"

// Optional is a value that may be absent, for facts where zero is a real
// answer: a temperature of 0, no cached tokens. The zero Optional is absent.
type Optional[T comparable] struct {
	value T
	set   bool
}

// Some returns an Optional that holds v.
func Some[T comparable](v T) Optional[T] { return Optional[T]{value: v, set: true} }

// Get returns the value and whether there is one.
func (o Optional[T]) Get() (T, bool) { return o.value, o.set }

// IsSet reports whether there is a value.
func (o Optional[T]) IsSet() bool { return o.set }

// Or returns the value, or fallback when it is absent.
func (o Optional[T]) Or(fallback T) T {
	if o.set {
		return o.value
	}
	return fallback
}

// Equal reports whether both are absent or hold the same value.
func (o Optional[T]) Equal(other Optional[T]) bool { return o == other }

// MarshalJSON returns the value as JSON, or null when it is absent.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	if !o.set {
		return []byte("null"), nil
	}
	return json.Marshal(o.value)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (o *Optional[T]) UnmarshalJSON(data []byte) error {
	*o = Optional[T]{set: string(data) != "null"}
	return json.Unmarshal(data, &o.value)
}
