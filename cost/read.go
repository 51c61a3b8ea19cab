package cost

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxFeed bounds what is read. The whole published feed is about 1 MB.
const maxFeed = 32 << 20

// Load returns the card in a genai-prices v2 file. See [Read].
func Load(path string) (*Card, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cost: %w", err)
	}
	defer f.Close() //nolint:errcheck // Closing a file that was only read loses nothing.
	card, err := read(f)
	if err != nil {
		return nil, fmt.Errorf("cost: %s: %w", path, err)
	}
	return card, nil
}

// Read returns the card in a genai-prices v2 feed, full or slim: a JSON array of
// providers, in UTF-8 or in UTF-16 with a byte-order mark.
//
// Fields it does not know are ignored, so that a newer feed still loads. A price,
// match or constraint that it cannot read is an error that says where it is.
func Read(r io.Reader) (*Card, error) {
	card, err := read(r)
	if err != nil {
		return nil, fmt.Errorf("cost: price feed: %w", err)
	}
	return card, nil
}

func read(r io.Reader) (*Card, error) {
	data, err := readText(r)
	if err != nil {
		return nil, err
	}
	var providers []providerJSON
	if err := json.Unmarshal(data, &providers); err != nil {
		return nil, explain(data, err)
	}
	if len(providers) == 0 {
		return nil, errors.New("it lists no providers")
	}
	f := make(feed, len(providers))
	for i, p := range providers {
		if f[i], err = p.compile(); err != nil {
			return nil, fmt.Errorf("provider %d (%q): %w", i+1, p.ID, err)
		}
	}
	return newCard(f), nil
}

// readText returns all of r as UTF-8 with no byte-order mark.
func readText(r io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxFeed+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > maxFeed {
		return nil, fmt.Errorf("it is larger than %d MiB, which no price feed is", maxFeed>>20)
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), raw)
	switch {
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(data)) == 0:
		return nil, errors.New("it is empty")
	case bytes.HasPrefix(data, []byte("\x1f\x8b")):
		return nil, errors.New("it is compressed with gzip: decompress it first")
	case bytes.IndexByte(data, 0) >= 0:
		return nil, errors.New("it is binary, UTF-32, or UTF-16 with no byte-order mark: save it as UTF-8")
	}
	for offset := 0; offset < len(data); {
		r, size := utf8.DecodeRune(data[offset:])
		if offset += size; r == utf8.RuneError && size == 1 {
			return nil, fmt.Errorf("%s: the text is not UTF-8: save it as UTF-8", position(data, int64(offset)))
		}
	}
	return data, nil
}

// explain puts a decoding error in terms of the file.
func explain(data []byte, err error) error {
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("%s: not valid JSON: %w", position(data, bad.Offset), err)
	}
	bad, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return err
	}
	if bad.Field == "" {
		return fmt.Errorf("found a JSON %s, but a genai-prices v2 feed is an array of provider objects", bad.Value)
	}
	return fmt.Errorf("%s: %q cannot be a JSON %s", position(data, bad.Offset), bad.Field, bad.Value)
}

// position names the place of the last of the first offset bytes of data.
func position(data []byte, offset int64) string {
	before := data[:min(max(offset-1, 0), int64(len(data)))]
	line := before[bytes.LastIndexByte(before, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte("\n"))+1, utf8.RuneCount(line)+1)
}
