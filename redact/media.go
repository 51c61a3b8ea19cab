package redact

import (
	"strconv"
	"strings"
)

const (
	// minSignedRun is the shortest base64 that a file signature makes media.
	minSignedRun = 40
	// minBareRun is the shortest base64 that is media by its looks alone.
	minBareRun = 256
	// maxHeader bounds what may stand between "data:" and the comma.
	maxHeader = 256
	// blockReach is how far from a "data" field its media type is looked for.
	blockReach = 160
)

var (
	// runChars are those of base64 in either alphabet, and of its escapes.
	runChars       = charsOf(alphanumeric + `+/-_\`)
	mediaTypeChars = charsOf(alphanumeric + "/+-.")
	urlHeaderChars = charsOf(alphanumeric + `/+-._;=%\`)
	urlDataChars   = charsBut(whitespace + `"\)`)

	// signatures are how common files start, in base64.
	signatures = []struct{ prefix, mediaType string }{
		{"iVBORw0KGg", "image/png"}, {"/9j/", "image/jpeg"}, {`\/9j\/`, "image/jpeg"}, {"R0lGOD", "image/gif"},
		{"JVBERi0", "application/pdf"}, {"T2dnUw", "audio/ogg"}, {"ZkxhQw", "audio/flac"},
		{"UklGR", ""}, {"GkXfo", ""}, {"UEsDB", ""},
	}
	// mediaTypeKeys show that a "data" or "blob" field beside them is media.
	mediaTypeKeys = []string{"mimeType", "mime_type", "MIMEType", "media_type", "mediaType", "input_audio", `"base64`, `"image`, `"audio`}
)

// InlineMedia replaces each inline image, sound or file in s with a placeholder
// such as "[inline image/png, 2048 bytes]". The size is that of the encoded
// text. It finds:
//
//   - data: URLs;
//   - the base64 of a JSON media block, as MCP, Anthropic, Gemini and OpenAI
//     write them;
//   - any other base64 that starts like a common file, or runs to 256 characters.
//
// The text around is kept, and valid JSON stays valid. Time is linear in the
// length of s, and clean text is returned as it is, without allocating.
func InlineMedia(s string) string {
	return bareMedia(labelledMedia(s))
}

func mediaPlaceholder(mediaType string, size int) string {
	if mediaType == "" {
		mediaType = "data"
	}
	return "[inline " + mediaType + ", " + strconv.Itoa(size) + " bytes]"
}

// labelledMedia replaces the media that a scheme or a key announces. Both end in
// a colon.
func labelledMedia(s string) string {
	e := editor{src: s}
	for from := 0; ; {
		n := strings.IndexByte(s[from:], ':')
		if n < 0 {
			return e.result()
		}
		colon := from + n
		at, placeholder := dataURL(s, colon)
		if placeholder == "" {
			at, placeholder = mediaField(s, colon)
		}
		if from = colon + 1; placeholder != "" {
			// The payload before may have run into this URL's "data".
			at.start = max(at.start, e.done)
			e.replace(at, placeholder)
			from = at.end
		}
	}
}

// dataURL reads the data: URL whose colon is at s[colon], if there is one.
func dataURL(s string, colon int) (at span, placeholder string) {
	if !hasSuffixFold(s[:colon], "data") {
		return span{}, ""
	}
	start := colon - len("data")
	comma := urlHeaderChars.skip(s[:min(len(s), colon+maxHeader)], colon+1)
	if comma == len(s) || s[comma] != ',' || isWithinEscape(s, start) {
		return span{}, ""
	}
	header := s[colon+1 : comma]
	mediaType, _, _ := strings.Cut(header, ";")

	var end, size int
	switch {
	case hasSuffixFold(header, "base64"):
		r := readBase64(s, comma+1, true)
		end, size = r.end, r.size
	case isMediaType(mediaType):
		end = textPayloadEnd(s, start, comma+1)
		size = end - (comma + 1)
	}
	if size == 0 {
		return span{}, ""
	}
	if mediaType = strings.ReplaceAll(mediaType, `\`, ""); mediaTypeChars.skip(mediaType, 0) < len(mediaType) {
		mediaType = ""
	}
	return span{start, end}, mediaPlaceholder(mediaType, size)
}

func isMediaType(s string) bool {
	kind, _, ok := strings.Cut(s, "/")
	return ok && containsFold([]string{"image", "audio", "video", "application", "text", "font"}, strings.TrimRight(kind, `\`))
}

// textPayloadEnd returns the end of a data: URL that is not base64, such as an
// SVG image. In quotes it may hold spaces.
func textPayloadEnd(s string, start, payload int) int {
	if start > 0 && s[start-1] == '"' {
		return closingQuote(s, payload, s[backslashes.skipBack(s, start-1):start])
	}
	return urlDataChars.skip(s, payload)
}

// mediaField reads the JSON field whose colon is at s[colon], if it holds media.
func mediaField(s string, colon int) (at span, placeholder string) {
	if colon == 0 || s[colon-1] != '"' && s[colon-1] != '\'' && s[colon-1] != ' ' {
		return span{}, ""
	}
	a := assignmentAt(s, colon)
	always := a.key == "b64_json" || a.key == "file_data" || hasEnding(a.key, "base64") || hasEnding(a.key, "base64data")
	if !a.isQuoted || !always && !strings.EqualFold(a.key, "data") && a.key != "blob" {
		return span{}, ""
	}
	start := spaceChars.skip(s, colon+1)
	quote := quoteAt(s, start)
	start += len(quote)
	if quote == "" {
		return span{}, ""
	}
	r := readBase64(s, start, true)
	isWhole := r.end == len(s) || quoteAt(s, r.end) != ""
	if r.size == 0 || !isWhole || !always && !nearMediaType(s, span{a.keyStart, r.end}) {
		return span{}, ""
	}
	mediaType, _ := signature(s[start:r.end])
	return span{start, r.end}, mediaPlaceholder(mediaType, r.size)
}

// nearMediaType reports whether the object around field says that it is media.
func nearMediaType(s string, field span) bool {
	before := s[max(0, field.start-blockReach):field.start]
	before = before[strings.LastIndexByte(before, '}')+1:]
	after, _, _ := strings.Cut(s[field.end:min(len(s), field.end+blockReach)], "}")
	for _, key := range mediaTypeKeys {
		if strings.Contains(before, key) || strings.Contains(after, key) {
			return true
		}
	}
	return false
}

func signature(run string) (mediaType string, ok bool) {
	for _, sig := range signatures {
		if strings.HasPrefix(run, sig.prefix) {
			return sig.mediaType, true
		}
	}
	return "", false
}

// bareMedia replaces the base64 that nothing announces.
func bareMedia(s string) string {
	e := editor{src: s}
	for from := 0; from+minSignedRun <= len(s); {
		// Reading each window backwards skips most of ordinary text.
		if n := runChars.skipBack(s[from:from+minSignedRun], minSignedRun); n > 0 {
			from += n
			continue
		}
		for stop := runChars.skip(s, from); from < stop; {
			from = bareRun(&e, from)
		}
	}
	return e.result()
}

// bareRun replaces the run at e.src[start] if it is media, and returns where
// the next one may start.
func bareRun(e *editor, start int) int {
	s := e.src
	r := readBase64(s, start, false)
	if r.size == 0 {
		if next := backslashes.skip(s, start); next < len(s) && next > start {
			return afterEscapeLetter(s, next)
		}
		return max(backslashes.skip(s, start), start+1)
	}
	mediaType, signed := signature(s[start:r.end])
	if signed && r.size >= minSignedRun || r.size >= minBareRun && looksEncoded(s[start:r.end], r.padded) {
		e.replace(span{start, r.end}, mediaPlaceholder(mediaType, r.size))
	}
	return r.end
}
