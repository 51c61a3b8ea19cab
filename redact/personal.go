package redact

import (
	"path"
	"regexp"
	"slices"
	"strings"
)

// WithPersonalData makes these sensitive wherever they stand in text:
//
//   - email addresses;
//   - phone numbers, if they start with + or have the separators of a national number;
//   - payment card numbers and IBANs, if their checksums hold;
//   - US social security numbers, written with dashes or spaces.
//
// It finds no names or addresses, which have no form to go by.
func WithPersonalData() Option {
	return option(func(c *config) error {
		c.personalData = true
		return nil
	})
}

// A detector finds candidates with a pattern, and confirms each.
type detector struct {
	// hint is in every match, and spares most texts the pattern.
	hint    func(s string) bool
	pattern *regexp.Regexp
	// confirm returns how many bytes at the start of a candidate are personal data.
	confirm func(candidate string) int
}

var detectors = []detector{
	{
		hint:    func(s string) bool { return strings.Contains(s, "@") || strings.Contains(s, "%40") },
		pattern: regexp.MustCompile(`[\pL\pN_][\pL\pN._+'-]*(?:@|%40)(?:[\pL\pN-]+\.)+\pL{2,}`),
		confirm: confirmEmail,
	},
	{hasDigits(13), regexp.MustCompile(`[2-6]\d{3}(?:[ -]?\d){9,15}`), confirmCard},
	{hasDigits(6), regexp.MustCompile(`[A-Z]{2}\d\d(?: ?[A-Z0-9]){11,30}`), confirmIBAN},
	{hasDigits(9), regexp.MustCompile(`\d{3}-\d\d-\d{4}|\d{3} \d\d \d{4}`), confirmSSN},
	{hasDigits(8), regexp.MustCompile(`\+[1-9]\d{0,2}(?:[ .-]?(?:\(\d{1,4}\)|\d{1,4})){2,7}` + // international
		`|(?:1[ .-])?(?:\([2-9]\d\d\) ?|[2-9]\d\d[ .-])\d{3}[ .-]\d{4}` + // North America
		`|\(?0[1-9]\d{0,3}\)?(?:[ .-]\d{2,8}){1,4}`), confirmPhone}, // a trunk prefix
}

func personalData(found []span, s string) []span {
	for _, d := range detectors {
		if !d.hint(s) {
			continue
		}
		for _, m := range d.pattern.FindAllStringIndex(s, -1) {
			v := span{m[0], m[0] + d.confirm(s[m[0]:m[1]])}
			if v.start < v.end && (strings.ContainsAny(s[v.start:v.end], "@%") || standsAlone(s, v)) {
				found = append(found, v)
			}
		}
	}
	return found
}

var (
	groupOfDigits = regexp.MustCompile(`\d $`)
	ibanStart     = regexp.MustCompile(`[A-Z]{2}\d\d $`)
)

func lastBytes(s string, n int) string { return s[max(len(s)-n, 0):] }

// standsAlone reports whether a number is not part of a longer one, or of an id.
func standsAlone(s string, v span) bool {
	isJoined := func(at, beyond int) bool {
		if at < 0 || at >= len(s) {
			return false
		}
		return alnumChars[s[at]] || strings.IndexByte(".-", s[at]) >= 0 && 0 <= beyond && beyond < len(s) && hexChars[s[beyond]] &&
			(digitChars[s[beyond]] || s[at] == '-' && beyond > at)
	}
	if before := s[:v.start]; s[v.start] == '0' && groupOfDigits.MatchString(lastBytes(before, 2)) || ibanStart.MatchString(lastBytes(before, 5)) {
		return false // A later group of some other number.
	}
	afterEscape := v.start >= 2 && s[v.start-2] == '\\'
	return (afterEscape || !isJoined(v.start-1, v.start-2)) && !isJoined(v.end, v.end+1)
}

func hasDigits(least int) func(string) bool {
	return func(s string) bool { return countDigits(s) >= least }
}

func countDigits(s string) (n int) {
	for i := range len(s) {
		if digitChars[s[i]] {
			n++
		}
	}
	return n
}

func confirmEmail(s string) int {
	if slices.Contains([]string{".png", ".jpg", ".svg", ".gif", ".webp"}, path.Ext(s)) { // icon@2x.png
		return 0
	}
	return len(s)
}

// longestValid returns the length of the longest run of whole groups at the start of s
// that valid accepts, since a number may be followed by another.
func longestValid(s string, valid func(compact string) bool) int {
	for end := len(s); end > 0; end = max(strings.LastIndexAny(s[:end], " -"), 0) {
		if valid(strings.NewReplacer(" ", "", "-", "").Replace(s[:end])) {
			return end
		}
	}
	return 0
}

// confirmCard applies the Luhn check.
func confirmCard(s string) int {
	return longestValid(s, func(number string) bool {
		sum := 0
		for i := range len(number) {
			digit := int(number[len(number)-1-i] - '0')
			if i%2 == 1 {
				digit = digit*2%10 + digit*2/10
			}
			sum += digit
		}
		return len(number) >= 13 && sum%10 == 0
	})
}

// confirmIBAN applies the check of ISO 13616: the number, rotated by four places, leaves 1
// when divided by 97.
func confirmIBAN(s string) int {
	return longestValid(s, func(iban string) bool {
		if len(iban) < 15 {
			return false
		}
		rest := 0
		for _, c := range iban[4:] + iban[:4] {
			if c <= '9' {
				rest = (rest*10 + int(c-'0')) % 97
			} else {
				rest = (rest*100 + int(c-'A') + 10) % 97
			}
		}
		return rest == 1
	})
}

// confirmSSN rules out the numbers that are never issued.
func confirmSSN(s string) int {
	if area := s[:3]; area == "000" || area == "666" || area[0] == '9' || s[4:6] == "00" || s[7:] == "0000" {
		return 0
	}
	return len(s)
}

var datePrefix = regexp.MustCompile(`^\d\d[.-]\d\d[.-]\d{4}`)

func confirmPhone(s string) int {
	least, most := 10, 12
	if s[0] == '+' {
		least, most = 8, 16
	}
	isDecimal := s[0] == '+' && strings.Count(s, ".") == 1 && !strings.ContainsAny(s, " -(")
	if n := countDigits(s); n < least || n > most || isDecimal || datePrefix.MatchString(s) {
		return 0
	}
	return len(s)
}
