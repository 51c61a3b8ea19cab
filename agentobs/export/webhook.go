package export

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/cenkalti/backoff/v7"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
)

// Webhook posts each batch as a JSON array of events.
//
// A network error, a 408, a 429 or a 5xx is retried, after the delay in
// Retry-After or one that doubles. So a batch may arrive twice: a receiver tells
// by event_id. Errors name the host, and never the path, the query or a header.
type Webhook struct {
	url      *url.URL
	header   http.Header
	client   *http.Client
	attempts int
	delay    time.Duration
	timeout  time.Duration
}

// A WebhookOption configures [NewWebhook].
type WebhookOption interface{ apply(*Webhook) }

type webhookOption func(*Webhook)

func (o webhookOption) apply(w *Webhook) { o(w) }

// WithHeader adds a header to every request.
func WithHeader(name, value string) WebhookOption {
	return webhookOption(func(w *Webhook) { w.header.Add(name, value) })
}

// WithTransport replaces [http.DefaultTransport], as for mutual TLS.
func WithTransport(t http.RoundTripper) WebhookOption {
	return webhookOption(func(w *Webhook) { w.client.Transport = t })
}

// WithRetries sets how many attempts a batch gets, and the delay before the
// second. The defaults are 5 and 500 ms.
func WithRetries(attempts int, delay time.Duration) WebhookOption {
	return webhookOption(func(w *Webhook) { w.attempts, w.delay = attempts, delay })
}

// WithTimeout bounds each attempt. The default is 10 s.
func WithTimeout(d time.Duration) WebhookOption {
	return webhookOption(func(w *Webhook) { w.timeout = d })
}

// NewWebhook posts to an http or https URL. It follows no redirect, since most
// would turn the POST into a GET that succeeds without the events.
func NewWebhook(endpoint string, opts ...WebhookOption) (*Webhook, error) {
	u, err := url.Parse(endpoint)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("export: the webhook's URL must be http:// or https:// and a host")
	}
	w := &Webhook{
		url: u, header: http.Header{}, attempts: 5, delay: 500 * time.Millisecond, timeout: 10 * time.Second,
		client: &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }},
	}
	for _, o := range opts {
		if o != nil {
			o.apply(w)
		}
	}
	if w.attempts < 1 || w.delay <= 0 || w.timeout <= 0 {
		return nil, errors.New("export: the webhook's attempts, delay and timeout must be above zero")
	}
	w.header.Set("Content-Type", "application/json")
	return w, nil
}

// maxRetrying bounds the time for one batch, whatever Retry-After asks.
const maxRetrying = 2 * time.Minute

// Export posts events, and returns once they are accepted or given up on.
func (w *Webhook) Export(ctx context.Context, events []agentobs.Event) error {
	if len(events) == 0 {
		return nil
	}
	body, err := array(events)
	if err != nil {
		return fmt.Errorf("export: %w", err)
	}
	delays := backoff.NewExponentialBackOff()
	delays.InitialInterval, delays.Multiplier = w.delay, 2
	attempts := 0
	_, err = backoff.Retry(ctx, func() (struct{}, error) {
		attempts++
		return struct{}{}, w.post(ctx, body)
	}, backoff.WithBackOff(delays), backoff.WithMaxTries(uint(w.attempts)), backoff.WithMaxElapsedTime(maxRetrying))
	if failed := backoff.AsRetryError(err); failed != nil {
		err = errors.Join(failed.LastErr, context.Cause(ctx))
		return fmt.Errorf("export: posting %d events to %s failed at attempt %d: %w", len(events), w.url.Host, attempts, err)
	}
	return err
}

func array(events []agentobs.Event) ([]byte, error) {
	lines, err := pipe.Lines(events)
	if err != nil {
		return nil, err
	}
	elements := bytes.ReplaceAll(lines[:len(lines)-1], []byte("\n"), []byte(",\n"))
	return append(append([]byte{'['}, elements...), ']'), nil
}

func (w *Webhook) post(ctx context.Context, body []byte) error {
	ctx, cancel := context.WithTimeout(ctx, w.timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url.String(), bytes.NewReader(body))
	if err != nil {
		return backoff.Permanent(withoutURL(err))
	}
	req.Header = w.header.Clone()
	resp, err := w.client.Do(req)
	if err != nil {
		return withoutURL(err)
	}
	defer resp.Body.Close()                        //nolint:errcheck // only read
	_, _ = io.CopyN(io.Discard, resp.Body, 64<<10) // so that the connection is used again
	return verdict(resp)
}

// verdict says whether to retry, and when.
func verdict(resp *http.Response) error {
	code := resp.StatusCode
	if code/100 == 2 {
		return nil
	}
	err := fmt.Errorf("the server answered %d %s", code, http.StatusText(code))
	if code/100 != 5 && code != http.StatusRequestTimeout && code != http.StatusTooManyRequests {
		return backoff.Permanent(err)
	}
	after := resp.Header.Get("Retry-After")
	if seconds, bad := strconv.ParseUint(after, 10, 31); bad == nil {
		return backoff.RetryAfter(time.Duration(seconds)*time.Second, err)
	}
	if at, bad := http.ParseTime(after); bad == nil {
		return backoff.RetryAfter(max(time.Until(at), 0), err)
	}
	return err
}

// withoutURL drops the URL from an error: a webhook's is often its credential.
func withoutURL(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err
	}
	return err
}
