package otelgraph

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/observer"
)

const pricesVariable = "OTELGRAPH_PRICES"

const (
	// feedTimeout bounds one fetch of a price feed. Package cost bounds its size.
	feedTimeout = 30 * time.Second
	// feedStartupWait is how long after Setup a call's span may wait for the first
	// fetch. Without it, a short program would never have a cost.
	feedStartupWait = 2 * time.Second
	// feedRefresh is the time from a fetch to the next, and feedRetry that after a failure.
	feedRefresh = time.Hour
	feedRetry   = time.Minute
)

// prices returns the option for the feed that OTELGRAPH_PRICES names, or nil. A file is
// read at once. A URL is fetched in the background, and report is told of each failure.
func (e *environment) prices(report func(error)) (observer.Option, error) {
	location := e.get(pricesVariable)
	if location == "" {
		return nil, nil
	}
	if !strings.Contains(location, "://") {
		card, err := cost.Load(location)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", pricesVariable, err)
		}
		return observer.WithRateCard(card), nil
	}
	if u, err := url.Parse(location); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, fmt.Errorf("%s must be a file's path, or a URL that starts with http:// or https://", pricesVariable)
	}
	return observer.WithRateCard(cost.Current(newRemoteFeed(location, report).card)), nil
}

// remoteFeed keeps the latest good copy of a price feed. Pricing a call starts a fetch
// when one is due, so an idle program has no goroutine or timer to stop.
type remoteFeed struct {
	// url may hold a secret, and is in no error.
	url    string
	report func(error)
	// started is closed when the first fetch ends, or has taken feedStartupWait.
	started chan struct{}

	// mu guards the fields below. It is not held during a fetch.
	mu       sync.Mutex
	latest   *cost.Card
	fetching bool
	due      time.Time
}

func newRemoteFeed(location string, report func(error)) *remoteFeed {
	f := &remoteFeed{url: location, report: report, started: make(chan struct{}), fetching: true}
	stopWaiting := sync.OnceFunc(func() { close(f.started) })
	timer := time.AfterFunc(feedStartupWait, stopWaiting)
	go func() {
		f.refresh()
		timer.Stop()
		stopWaiting()
	}()
	return f
}

// card returns the latest prices, or nil. The observer calls it from its queue.
func (f *remoteFeed) card() *cost.Card {
	<-f.started
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.fetching && !time.Now().Before(f.due) {
		f.fetching = true
		go f.refresh()
	}
	return f.latest
}

func (f *remoteFeed) refresh() {
	card, err := f.fetch()

	f.mu.Lock()
	wait, consequence := feedRetry, "calls have no cost until it can be"
	if err == nil {
		f.latest, wait = card, feedRefresh
	} else if f.latest != nil {
		consequence = "the last good prices stay in use"
	}
	f.fetching, f.due = false, time.Now().Add(wait)
	f.mu.Unlock()

	if err != nil {
		defer func() { _ = recover() }() // A panic in the host's handler would end its program here.
		f.report(fmt.Errorf("otelgraph: the feed in %s could not be fetched, and %s: %w", pricesVariable, consequence, err))
	}
}

func (f *remoteFeed) fetch() (card *cost.Card, err error) {
	defer func() {
		if recover() != nil { // The host may have replaced it.
			err = errors.New("http.DefaultTransport panicked")
		}
	}()
	ctx, cancel := context.WithTimeout(context.Background(), feedTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, f.url, nil)
	if err != nil {
		return nil, withoutURL(err)
	}
	req.Close = true // An idle connection would be of no use for an hour.
	resp, err := new(http.Client).Do(req)
	if err != nil {
		return nil, withoutURL(err)
	}
	defer resp.Body.Close() //nolint:errcheck // Closing a body that was only read loses nothing.
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("HTTP %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	return cost.Read(resp.Body)
}

func withoutURL(err error) error {
	if e, ok := errors.AsType[*url.Error](err); ok {
		return e.Err
	}
	return err
}
