package transcript

import (
	"encoding/json"
	"hash/maphash"
	"slices"
	"strings"
)

// history tells the messages that a request repeats from those that it adds.
//
// Equal text is not enough, because a user may say "yes" twice. A common prefix is too
// much, because programs drop old messages and rewrite the system prompt. So a message
// is a repeat if it has been seen next to the same neighbour, as often as it is now.
type history struct {
	seed maphash.Seed
	seen map[fingerprint]bool
	// pairs counts how often one message directly followed another, in the
	// conversation that had the pair most often.
	pairs map[pair]int
}

// fingerprint is equal for a response and for its copy in a later request.
type fingerprint uint64

type pair struct{ before, after fingerprint }

func newHistory() *history {
	return &history{seed: maphash.MakeSeed(), seen: map[fingerprint]bool{}, pairs: map[pair]int{}}
}

// add records a call, and reports for each message of its request whether it is a repeat.
func (h *history) add(request, response []Message) []bool {
	messages := slices.Concat(request, response)
	prints := make([]fingerprint, len(messages))
	for i, m := range messages {
		prints[i] = h.fingerprint(m)
	}
	repeats := make([]bool, len(messages))
	counts := map[pair]int{}
	previous := -1 // the last message that is not a system prompt
	for i, m := range messages {
		if m.Role == "system" || m.Role == "developer" {
			repeats[i] = h.seen[prints[i]]
			continue
		}
		if previous < 0 {
			repeats[i] = h.seen[prints[i]]
		} else {
			p := pair{prints[previous], prints[i]}
			counts[p]++
			if counts[p] <= h.pairs[p] && i < len(request) {
				// The pair also vouches for its first message, whose own predecessor may be new.
				repeats[previous], repeats[i] = true, true
			}
		}
		previous = i
	}
	for _, print := range prints {
		h.seen[print] = true
	}
	for p, count := range counts {
		h.pairs[p] = max(h.pairs[p], count)
	}
	return repeats[:len(request)]
}

// fingerprint leaves out what programs lose or reformat when they send a response back:
// reasoning, white space, the ids of tool calls and the spelling of their arguments.
func (h *history) fingerprint(m Message) fingerprint {
	var hash maphash.Hash
	hash.SetSeed(h.seed)
	write := func(text string) { _, _ = hash.WriteString(text) } // It never fails.
	write(m.Role + "\x00")
	for _, part := range m.Parts {
		if part.Kind != Reasoning && part.Kind != ToolCall {
			write(strings.TrimSpace(part.Text))
		}
	}
	for _, part := range m.Parts {
		if part.Kind == ToolCall {
			write("\x00" + part.Tool + "\x00" + canonical(part.Text))
		}
	}
	return fingerprint(hash.Sum64())
}

// canonical gives equal JSON values the same text. Other text is returned as it is.
func canonical(source string) string {
	var value any
	if json.Unmarshal([]byte(source), &value) != nil {
		return source
	}
	text, err := json.Marshal(value)
	if err != nil {
		return source
	}
	return string(text)
}
