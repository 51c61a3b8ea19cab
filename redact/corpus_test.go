package redact_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/redact"
)

// The two lists in this file are model-labelled. Each credential is made up, in the form
// that its vendor documents. The rules were written with the lists at hand, so the counts
// show that the rules do what they say, and not how they fare on text at large.

// fill replaces each {a20}, {h32}, {d10} or {U16} by that many letters and digits, hex
// digits, digits, or capitals and digits. It returns the longest run that it made.
func fill(form string, random *rand.Rand) (text, secret string) {
	alphabets := map[byte]string{
		'a': "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789",
		'h': "0123456789abcdef", 'd': "0123456789", 'U': "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567",
	}
	text = regexp.MustCompile(`\{[ahdU]\d+\}`).ReplaceAllStringFunc(form, func(slot string) string {
		n, _ := strconv.Atoi(slot[2 : len(slot)-1])
		run := make([]byte, n)
		for i := range run {
			run[i] = alphabets[slot[1]][random.IntN(len(alphabets[slot[1]]))]
		}
		if n > len(secret) {
			secret = string(run)
		}
		return string(run)
	})
	return text, secret
}

var credentialForms = append(strings.Fields(`
	sk-{a48} sk-proj-{a74}T3BlbkFJ{a74} sk-ant-api03-{a93}AA sk-or-v1-{h64} sk-lf-{h32} gsk_{a52} xai-{a80} pplx-{a48}
	nvapi-{a64} tvly-dev-{a32} lsv2_pt_{h32}_{h10} r8_{a37} csk-{a48} fw_{a24} tgp_v1_{a43} pa-{a43} jina_{a60}
	pcsk_{a6}_{a63} llx-{a48} sk_{h48} fc-{h32} e2b_{h40} apify_api_{a36} hf_{a34} wandb_v1_{a77} AKIA{U16} ASIA{U16}
	ABSK{a128} bedrock-api-key-YmVkcm9jay5hbWF6b25hd3MuY29t{a200} IQoJb3JpZ2lu{a300} AIza{a35} GOCSPX-{a28} ya29.{a100}
	1//0{a100} {a52}JQQJ99{a26} {a3}8Q~{a34} {a76}+ASt{a6}== LTAI{a20} dop_v1_{h64} HRKU-{a60} nfp_{a36} fo1_{a43}
	tskey-auth-{a12}-{a32} dapi{h32} sbp_{h40} sb_secret_{a32} pscale_tkn_{a43} ntn_{d11}{a35} secret_{a43} CFPAT-{a43}
	hvs.{a95} hvb.{a150} dp.st.dev.{a43} ops_eyJ{a250} AGE-SECRET-KEY-1{U58} pul-{h40} pnu_{a36} {a14}.atlasv1.{a67}
	ghp_{a36} gho_{a36} ghs_{a36} github_pat_{a22}_{a59} glpat-{a20} glrt-{a20} gldt-{a20} ATATT3{a186} npm_{a36}
	pypi-AgEIcHlwaS5vcmc{a100} rubygems_{h48} dckr_pat_{a27} AKCp{a69} sgp_{h40} squ_{h40} bkua_{h40} PMAK-{h24}-{h34}
	xoxb-{d12}-{d12}-{a24} xoxp-{d12}-{d12}-{h32} xoxe.xoxb-1-{a160} xapp-1-{U11}-{d13}-{h64} SG.{a22}.{a43}
	xkeysib-{h64}-{a16} re_{a8}_{a24} key-{h32} SK{h32} EAAB{a120} {d10}:AA{a33} sk_live_{a24} rk_live_{a24} whsec_{a32}
	sq0atp-{a22} shpat_{h32} shippo_live_{h40} EZAK{a54} duffel_live_{a43} glc_{a60} glsa_{a32}_{h8} sntrys_eyJ{a100}
	sntryu_{h64} NRAK-{U27} dt0c01.{U24}.{U64} phx_{a43} lin_api_{a40} figd_{a40} pat-na1-{h32} tfp_{a59} sl.u.{a130}
	eyJ{a30}.eyJ{a60}.{a43}
	https://hooks.slack.com/services/T{U10}/B{U10}/{a24} https://discord.com/api/webhooks/{d18}/{a68}
	https://api.telegram.org/bot{d10}:{a35}/sendMessage https://acme.webhook.office.com/webhookb2/{h32}/IncomingWebhook/{h40}
	postgres://app:{a20}@db:5432/shop mongodb+srv://app:{a20}@cluster.example.test/ app:{a20}@tcp(db:3306)/shop
	Server=db;Uid=app;Pwd={a20}; AccountName=shop;AccountKey={a86}==;EndpointSuffix=example.test
	Endpoint=sb://shop.example.test/;SharedAccessKeyName=root;SharedAccessKey={a43}= https://x.example.test/b?sv=1&sig={a43}
	DB_PASS={a20} OPENAI_KEY={a32} AWS_SECRET_ACCESS_KEY={a40} AZURE_OPENAI_API_KEY={h32}`),
	"Authorization: Bearer {a40}", "authorization: Token {h40}", "api-key: {h32}", "tool --password {a20}",
	"curl -u app:{a20} https://example.test", "host=db user=app password={a20} dbname=shop", "client_secret: '{a32}'",
	"-----BEGIN OPENSSH PRIVATE KEY-----\n{a70}\n-----END OPENSSH PRIVATE KEY-----",
	"-----BEGIN PGP PRIVATE KEY BLOCK-----\n{a70}\n-----END PGP PRIVATE KEY BLOCK-----",
)

// ordinaryMessages hold no credential, and may be errors.
var ordinaryMessages = strings.Split(`unexpected token: "}" at line 3
time_to_first_token=120ms
invalid max_token=4096
cost_per_token=0.000002
refresh-token: context deadline exceeded
read token: /var/run/app/token: permission denied
has_password=false
use_secret=true retries=3
password: required
PWD=/home/app/work
api_key=${OPENAI_API_KEY}
CACHE_KEY={h32} was evicted
STRIPE_PUBLISHABLE_KEY=pk_test_{a24}
idempotency_key={h32} conflicts
commit {h40} is missing
sha256:{h64} not found
request {h8}-{h4}-{h4}-{h4}-{h12} timed out
chatcmpl-{a29} was filtered
no tool call with id call_{a24} or toolu_{a24}
pip install sk-learn-compatible-extras failed
re_compile_all_the_patterns_once is undefined
npm_config_registry_override_url is unset
secret_santa_assignments_for_december has no rows
fc-cache-rebuild-for-all-users exited with 1
the flag --password is required
git push -u origin main failed
docker run -u 1000:1000 failed
bearer token is missing
basic authentication is off
tests: pass=14 fail=2`, "\n")

// ordinaryContent holds none either: code, schemas and prose, as prompts have them.
var ordinaryContent = strings.Split(`api_key = os.environ["OPENAI_API_KEY"]
client = OpenAI(api_key=api_key)
password = getpass()
token = tokenizer.next_token
def login(user: str, password: str) -> Token:
const secret = process.env.SESSION_SECRET;
export OPENAI_API_KEY=your-api-key-here
Authorization: Bearer <token>
Authorization: Bearer YOUR_ACCESS_TOKEN
{"type":"object","properties":{"api_key":{"type":"string"},"password":{"type":"string"}}}
{"token":"the","logprob":-0.01}
{"max_token":4096,"secret":false,"credentials":["a","b"]}
{"next_page_token":"{a40}"}
{"password":"must have at least eight characters"}
The secret: always rest the dough.
The bearer of this letter is my friend.
Cookie: chocolate chip, twelve of them
The state is eyJ{a60} in base64.
ASIAN and AKIAK are words, and so is SKELETON.
See https://example.test/docs?page=2&sort=name for more.`, "\n")

func TestCredentialsOfEveryListedFormAreFound(t *testing.T) {
	random, found := rand.New(rand.NewPCG(1, 2)), 0
	for _, form := range credentialForms {
		missed := false
		for range 20 {
			text, secret := fill(form, random)
			encoded, _ := json.Marshal(map[string]string{"text": "Why is this refused?\n" + text + " Thanks."})
			inMessage, inJSON := redact.Credentials("request failed: "+text), redact.ContentCredentials(string(encoded))
			if strings.Contains(inMessage+inJSON, secret) || !json.Valid([]byte(inJSON)) || !strings.Contains(inJSON, "Thanks.") {
				t.Errorf("%s:\n%s\n%s", form, inMessage, inJSON)
				missed = true
				break
			}
		}
		if !missed {
			found++
		}
	}
	t.Logf("found %d of %d forms", found, len(credentialForms))
}

func TestOrdinaryTextIsLeftAlone(t *testing.T) {
	random, alarms := rand.New(rand.NewPCG(3, 4)), 0
	for i, form := range slices.Concat(ordinaryMessages, ordinaryContent) {
		text, _ := fill(form, random)
		got := redact.ContentCredentials(text)
		if i < len(ordinaryMessages) {
			got = redact.Credentials(got)
		}
		if got != text {
			t.Errorf("%s became %s", text, got)
			alarms++
		}
	}
	t.Logf("%d false alarms in %d texts", alarms, len(ordinaryMessages)+len(ordinaryContent))
}

func TestScanningContentKeepsJSONValid(t *testing.T) {
	pieces := []string{
		`password=`, `password: `, `"token":`, `'`, `"`, `\`, "\n", " ", "Zq81xLm2Vd07nRt5Kb39", "Bearer ", "{", "[", "://a:b@",
		"-----BEGIN PRIVATE KEY-----", "@tcp(", " --password ", "Cookie: ", "?key=", "\u0026", "sk-", "é", "\x01", ":AA",
	}
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.Map(rapid.SliceOf(rapid.SampledFrom(pieces)), func(s []string) string { return strings.Join(s, "") })
		encoded, _ := json.Marshal(rapid.MapOf(text, rapid.SliceOf(text)).Draw(t, "object"))
		if got := redact.ContentCredentials(string(encoded)); !json.Valid([]byte(got)) {
			t.Fatalf("%s became %s", encoded, got)
		}
	})
}

func TestPersonalData(t *testing.T) {
	policy, err := redact.New(redact.WithPersonalData())
	if err != nil {
		t.Fatal(err)
	}
	for _, personal := range []string{
		"ada.lovelace+news@mail.example.co.uk", "zoë@exämple.test", "ada%40example.test",
		"+44 20 7946 0958", "+1 (415) 555-0132", "+4930901820", "(415) 555-0132", "415-555-0132", "020 7946 0958", "06 12 34 56 78",
		"4111 1111 1111 1111", "4111111111111111", "5500-0000-0000-0004", "3782 822463 10005",
		"DE89 3704 0044 0532 0130 00", "GB82WEST12345698765432", "123-45-6789",
	} {
		if got, _ := policy.Text("write to " + personal + ", please"); got != "write to [REDACTED], please" {
			t.Errorf("%s: got %s", personal, got)
		}
		if got, _ := policy.JSON(`{"a":["x\n` + personal + `"]}`); got != `{"a":["x\n[REDACTED]"]}` {
			t.Errorf("%s: got %s", personal, got)
		}
	}
	if got, _ := policy.Text("4111 1111 1111 1111 123"); got != "[REDACTED] 123" {
		t.Errorf("a card before its code: got %s", got)
	}
	for _, ordinary := range []string{
		"4111 1111 1111 1112", "DE89 3704 0044 0532 0130 01", "000-45-6789", "2026-12-24 06:30:00", "1798087671044670",
		"icon@2x.png", "lodash@4.17.21", "192.168.100.200", "+0.12345678901", "+3.14159265358", "order 4155550132",
		"550e8400-e29b-41d4-a716-446655440000", "01.02.2026 10", "0.4111111111111111", "1 234 567 890",
	} {
		if got, hit := policy.Text(ordinary); hit {
			t.Errorf("%s became %s", ordinary, got)
		}
	}
}

// BenchmarkHostileText shows that the scan is linear: each text's speed is the same at both sizes.
func BenchmarkHostileText(b *testing.B) {
	for _, piece := range []string{"sk-", "token=", "token={", `token="`, "a:", "://", " -u", "Q~", "eyJ.", "BEGIN PRIVATE KEY-----", `\`} {
		for _, size := range []int{1 << 16, 1 << 20} {
			text := strings.Repeat(piece, size/len(piece))
			b.Run(fmt.Sprintf("%q/%d", piece, size), func(b *testing.B) {
				b.SetBytes(int64(len(text)))
				for b.Loop() {
					redact.ContentCredentials(text)
				}
			})
		}
	}
}
