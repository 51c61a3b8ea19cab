package redact

import "go.opentelemetry.io/otel/attribute"

// Attribute applies key rules and patterns to an attribute, through its slices
// and maps. Strings are treated as by [Policy.JSON]. Patterns leave numbers
// alone, so that none can spoil a count. A masked or hashed value becomes a
// string. The attribute's own key is never changed.
//
// It reports keep as false when the attribute is to be omitted, and hit as true
// when any rule matched.
func (p *Policy) Attribute(kv attribute.KeyValue) (out attribute.KeyValue, keep, hit bool) {
	cfg := p.config()
	if !cfg.hasRules() {
		return kv, true, false
	}
	s := newScanner(cfg)
	defer s.release()
	out, keep = s.keyValue(kv)
	return out, keep, s.hits > 0
}

func (s *scanner) keyValue(kv attribute.KeyValue) (out attribute.KeyValue, keep bool) {
	s.pushKey(string(kv.Key))
	defer s.pop()
	if !s.atSensitiveKey() {
		kv.Value = s.attributeValue(kv.Value)
		return kv, true
	}
	s.hits++
	switch s.cfg.mode {
	case Passthrough:
		return kv, true
	case Omit:
		return attribute.KeyValue{}, false
	}
	return kv.Key.String(s.cfg.replacement(kv.Value.String())), true
}

func (s *scanner) attributeValue(v attribute.Value) attribute.Value {
	before := s.hits
	switch v.Type() {
	case attribute.STRING:
		if text, changed := s.content(v.AsString()); changed {
			return attribute.StringValue(text)
		}
	case attribute.BYTESLICE:
		if text, changed := s.content(stringOf(v.AsByteSlice())); changed {
			return attribute.ByteSliceValue(bytesOf(text))
		}
	case attribute.STRINGSLICE:
		texts := v.AsStringSlice()
		for i, text := range texts {
			texts[i], _ = s.content(text)
		}
		if s.hits > before {
			return attribute.StringSliceValue(texts)
		}
	case attribute.SLICE:
		items := v.AsSlice()
		for i, item := range items {
			items[i] = s.attributeValue(item)
		}
		if s.hits > before {
			return attribute.SliceValue(items...)
		}
	case attribute.MAP:
		if entries := s.entries(v.AsMap()); s.hits > before {
			return attribute.MapValue(entries...)
		}
	}
	return v
}

// entries redacts the entries of a map in place. Their keys are data, so
// patterns apply to them.
func (s *scanner) entries(entries []attribute.KeyValue) []attribute.KeyValue {
	kept := entries[:0]
	for _, entry := range entries {
		entry, keep := s.keyValue(entry)
		if !keep {
			continue
		}
		if key, hit := s.cfg.text(string(entry.Key)); hit {
			s.hits++
			entry.Key = attribute.Key(key)
		}
		kept = append(kept, entry)
	}
	return kept
}
