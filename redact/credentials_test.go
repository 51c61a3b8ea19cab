package redact_test

import (
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/redact"
)

// A credential in an error's text is removed, and the rest is kept. Each case
// has its secret between « and ».
func TestCredentialsAreRemovedFromErrors(t *testing.T) {
	body := strings.Repeat("X7", 12)
	for _, tt := range []string{
		`Post "https://api.example/v1/m:generate?key=«s3cret»&alt=sse": EOF`,
		`GET /a?alt=sse&API_KEY=«a,b%2F» failed`,
		`GET /a?key=«abc»: EOF`,
		`{"url":"/a?v=1\u0026sig=«abc»\u0026x=1"}`,
		`/o?X-Amz-Credential=«a/b»&X-Amz-Signature=«ff00»`,
		`401 for Bearer «abc.DEF-1_2=»: expired`,
		`sent bearer «supersecret».`,
		`sent Basic «dXNlcjpwYXNz» twice`,
		"Authorization: «Token abc»\r\nAccept: */*",
		"Cookie: «a=1; b=2»\nHost: h",
		`x-api-key: «secret», x-goog-api-key: «other»`,
		`map[Accept:[*/*] X-Api-Key:«[secret]»]`,
		`http.Header{"Api-Key":«[]string{"secret"}», "Accept":[]string{"*/*"}}`,
		`{"error":{"apiKey": "«a\"b»","max_tokens":5,"client_secret":"«c»"}}`,
		`body "{\"access_token\":\"«abc»\"}"`,
		`{'password': '«two words»'}`,
		`host=db password=«hunter» sslmode=off`,
		`OPENAI_API_KEY=«abc» run --token=«def»`,
		`config {User:ada Password:«hunter»}`,
		`bad api_key: «a1b2c3d4»`,
		`Incorrect API key provided: «a1b2c3d4e5».`,
		`dial postgres://«ada:p@ss»@db:5432/app and nats://«tok»@n`,
		`parse "https://«ada:pa/ss»@host/x": invalid port`,
		`dial «ada:hunter»@tcp(db:3306)/app`,
		`key «sk-proj-` + body + `». See docs`,
		`keys «AIza` + body + `», «AKIA` + body[:16] + `», «ghp_` + body + `»`,
		`"line\n«sk-ant-` + body + `»" and Bearer%20«eyJ` + body + `.e30.c2ln»`,
		"-----BEGIN RSA PRIVATE KEY-----«\nabc\n»-----END RSA PRIVATE KEY-----",
	} {
		var in, want string
		for i, part := range strings.Split(strings.ReplaceAll(tt, "»", "«"), "«") {
			if in += part; i%2 == 1 {
				part = masked("█")
			}
			want += part
		}
		if got := redact.Credentials(in); got != want {
			t.Errorf("%s\n got %s\nwant %s", in, got, want)
		}
		if again := redact.Credentials(want); again != want {
			t.Errorf("%s\nchanged again, to %s", want, again)
		}
	}
}

var cleanErrors = []string{
	`Post "https://api.example:8443/v1/users/ada@example.com?page=2&monkey=1": context deadline exceeded`,
	`max_tokens: 4096 exceeds the limit; input_tokens=128000`,
	`{"error":{"code":"invalid_api_key","param":"key","usage":{"total_tokens":5}}}`,
	`refresh token: connection refused`,
	`unexpected token: }`,
	`unexpected token '<' at position 0`,
	`missing bearer token, and basic authentication is off`,
	`task-1234567890 on disk-0123456789 in ASIA uses sk-learn`,
	`duplicate key: user_42, key=7`,
	`dial tcp [::1]:80 via http://[::1]:80/@me: refused`,
	`main.(*Client).refreshToken(0xc000012345)` + "\n\t/app/token.go:42 +0x1d",
}

func TestOrdinaryErrorsAreLeftAlone(t *testing.T) {
	for _, text := range cleanErrors {
		if got := redact.Credentials(text); got != text {
			t.Errorf("%s\nbecame %s", text, got)
		}
	}
}
