package redact

// This file is the table of credentials that are known by their form, written from what
// each vendor documents. The rule sets of secret scanners such as gitleaks and TruffleHog
// come with dozens of modules and run a regular expression for each rule, which is too
// heavy for a library that scans every prompt.

// A keyShape is a kind of credential that is known by how it starts.
type keyShape struct {
	prefix string
	body   *charset
	// minBody is the fewest characters after the prefix.
	minBody int
}

var (
	apiKeyChars    = charsOf(alphanumeric + "-_*")
	dottedKeyChars = charsOf(alphanumeric + "-_.")
	upperChars     = charsOf(alphanumeric[:26] + digits)
	// encodedChars are those of base64 in either alphabet, and of the dots between parts.
	encodedChars = charsOf(alphanumeric + "+/=-_.")
)

// prefixes lists the prefixes that share a body, each group by who issues them.
var prefixes = []struct {
	list    string
	body    *charset
	minBody int
}{
	// OpenAI, Anthropic, OpenRouter, DeepSeek and Langfuse. A provider's error may show a
	// short, starred form.
	{"sk-", apiKeyChars, 8},
	// Model providers and tools for agents: Groq, xAI, Perplexity, NVIDIA, Tavily, LangSmith,
	// Replicate, Cerebras, Fireworks, Together, Anyscale, Voyage, Jina, Pinecone, LlamaCloud,
	// ElevenLabs and Stripe, Firecrawl, E2B, Apify, Hugging Face, Weights & Biases, Vercel,
	// RunPod, Logfire, Browserbase.
	{`gsk_ xai- pplx- nvapi- tvly- lsv2_ ls__ r8_ csk- fw_ tgp_v1_ esecret_ pa- jina_ pcsk_ llx- sk_ fc- e2b_
		apify_api_ api_org_ wandb_v1_ vck_ rpa_ pylf_v bb_live_`, apiKeyChars, 20},
	{"hf_", alnumChars, 24},
	// AWS: access key ids, Bedrock's long-term and short-term keys, and session tokens.
	{"AKIA ASIA ABIA ACCA", upperChars, 16},
	{"ABSK bedrock-api-key- IQoJb3JpZ2lu FwoGZXIvYXdz", encodedChars, 40},
	// Google: API keys, OAuth client secrets, access tokens and refresh tokens.
	{"AIza GOCSPX-", apiKeyChars, 16},
	{"ya29. AQ.Ab", dottedKeyChars, 16},
	{"1//0", dottedKeyChars, 40},
	// Other clouds: Alibaba, Tencent, DigitalOcean, Heroku, Netlify, Render, Fly.io, Tailscale.
	{"LTAI AKID", alnumChars, 16},
	{"dop_v1_ doo_v1_ dor_v1_ HRKU- nfp_ rnd_ fo1_ tskey-", apiKeyChars, 20},
	{"fm2_", encodedChars, 40},
	// Data: Databricks, Supabase, PlanetScale, Neon, ClickHouse, Airtable, Notion, Contentful.
	{"dapi dose", hexChars, 32},
	{"sbp_ sb_secret_ pscale_tkn_ pscale_pw_ pscale_oauth_ napi_ npg_ ntn_ secret_ CFPAT-", apiKeyChars, 20},
	// Secrets and infrastructure: Vault, Doppler, 1Password, age, Pulumi, Prefect.
	{"hvs. hvb. hvr. dp.pt. dp.st. dp.sa. dp.ct. dp.scim. dp.audit.", dottedKeyChars, 24},
	{"ops_eyJ", encodedChars, 40},
	{"AGE-SECRET-KEY-1 pul- pnu_ pnb_", apiKeyChars, 30},
	// Code and packages: GitHub, GitLab, Atlassian, npm, PyPI, RubyGems, Docker, JFrog,
	// Sourcegraph, SonarQube, CircleCI, Buildkite, Postman, Clojars.
	{`ghp_ gho_ ghu_ ghs_ ghr_ github_pat_ npm_ pypi- rubygems_ dckr_pat_ dckr_oat_ AKCp sgp_ squ_ sqa_ sqp_
		CCIPAT_ bkua_ PMAK- CLOJARS_`, apiKeyChars, 20},
	{"glpat- gldt- glrt- glptt- glcbt- glft- glimt- glagent- gloas- glsoat- glffct-", dottedKeyChars, 20},
	{"ATATT3 ATCTT3 ATBB cmVmdGtu", encodedChars, 24},
	// Messages: Slack, SendGrid, Brevo, Resend, Mailgun, Twilio, Meta.
	{"xoxb- xoxp- xoxa- xoxr- xoxs- xoxc- xoxe- xoxe.xox xapp- xkeysib- xsmtpsib- re_", apiKeyChars, 20},
	{"xoxd-", tokenChars, 40},
	{"SG.", dottedKeyChars, 40},
	{"key- SK", hexChars, 32},
	{"EAAB EAAC EAAG EAAM EAAA", tokenChars, 56},
	// Payments and shops: Stripe, Square, Shopify, Shippo, EasyPost, Duffel, Flutterwave.
	{`sk_live_ sk_test_ rk_live_ rk_test_ rk_prod_ sq0atp- sq0csp- shpat_ shpca_ shppa_ shpss_ shippo_live_ shippo_test_ EZAK EZTK
		duffel_live_ duffel_test_ FLWSECK- FLWSECK_TEST-`, apiKeyChars, 20},
	{"whsec_", encodedChars, 24},
	// Monitoring and work: Grafana, Sentry, New Relic, Dynatrace, PostHog, Linear, Figma,
	// HubSpot, Typeform, ReadMe, Dropbox, Mapbox.
	{"glc_ glsa_ sntrys_ sntryu_", encodedChars, 30},
	{"NRAK- NRII- phx_ lin_api_ figd_ pat-na1- pat-eu1- tfp_ rdme_", apiKeyChars, 20},
	{"dt0c01. sl.u. sk.eyJ", dottedKeyChars, 40},
	// A JWT.
	{"eyJ", dottedKeyChars, 16},
}

// A marker is a text inside a credential, or just before one.
type marker struct {
	text string
	// around is set when the whole run of body around the text is the credential. Otherwise
	// the credential is the run that follows the text.
	around  bool
	body    *charset
	minBody int
}

var pathChars = charsOf(alphanumeric + "/-_@%")

var markers = []marker{
	// Azure: the keys of its AI services and others, and Entra ID client secrets.
	{"JQQJ99", true, alnumChars, 60},
	{"Q~", true, charsOf(alphanumeric + "~._-"), 36},
	{"+ASt", true, charsOf(alphanumeric + "+/="), 86},
	// Terraform Cloud, and a Telegram bot's token by itself.
	{".atlasv1.", true, encodedChars, 60},
	{":AA", true, charsOf(alphanumeric + ":_-"), 42},
	// URLs that are their own credential.
	{"hooks.slack.com/", false, pathChars, 24},
	{"/api/webhooks/", false, pathChars, 40},
	{"webhook.office.com/", false, pathChars, 40},
	{"hooks.zapier.com/", false, pathChars, 16},
	{"telegram.org/bot", false, charsOf(alphanumeric + ":_-"), 24},
	{"telegram.org/file/bot", false, charsOf(alphanumeric + ":_-"), 24},
}
