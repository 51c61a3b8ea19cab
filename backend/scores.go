package backend

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/retry"
)

const (
	// maxScores and maxScoreBytes bound the scores that wait. Past either, new ones are dropped.
	maxScores     = 10_000
	maxScoreBytes = 16 << 20
	// maxScoreAge is how long a score waits for its trace, or for the server. A unit can be
	// scored while it runs, long before its span is exported.
	maxScoreAge = time.Hour
	// shutdownPatience is how long Shutdown goes on after the last score that was taken.
	shutdownPatience = 5 * time.Second
	requestTimeout   = 10 * time.Second
)

// scoreAPI builds a backend's request for a score. server is its address, and id is the
// same for each attempt, so that a backend can tell a repeat.
type scoreAPI func(server string, s *event.Score, id string) scoreRequest

type scoreRequest struct {
	url  string
	body []byte
	// early lists the statuses with which the server says that it lacks the span so far.
	early []int
}

func marshal[T any](body T) []byte {
	encoded, _ := json.Marshal(body) // The observer has checked that the value is finite.
	return encoded
}

// valueOf returns a score's number or, without one, its label.
func valueOf(s *event.Score) json.RawMessage {
	if value, ok := s.Value.Get(); ok {
		return marshal(value)
	}
	return marshal(s.Label)
}

// sourceOf returns the word that MLflow and Phoenix have for who gave a score.
func sourceOf(s *event.Score) string {
	if s.Human {
		return "HUMAN"
	}
	return "CODE"
}

// ScoreListener returns the listener that sends scores to the profile's server, or nil if the
// backend takes none. The observer calls it. lost is told of the scores that are given up,
// and returns the error for them.
//
// The listener is also an [event.Flusher] and an [event.Shutdowner], and never blocks.
func (p Profile) ScoreListener(lost func(n int64, cause error) error) event.Listener {
	if p.score == nil {
		return nil
	}
	s := &scoreSender{api: p.score, server: p.Server, lost: lost, progress: make(chan struct{})}
	s.server.URL = strings.TrimSuffix(strings.TrimSuffix(s.server.URL, "/"), "/v1/traces")
	if s.server.Client == nil {
		s.server.Client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.timer = time.AfterFunc(time.Hour, s.sendDue)
	s.timer.Stop()
	return s
}

// scoreSender posts scores one at a time, and retries each by itself, so that a score whose
// trace is late holds up no other. It has a goroutine only while it sends.
type scoreSender struct {
	api    scoreAPI
	server Server
	lost   func(n int64, cause error) error
	ctx    context.Context
	cancel context.CancelFunc

	// mu guards the rest, and the fields of each waitingScore. It is not held during a request.
	mu      sync.Mutex
	waiting []*waitingScore
	bytes   int
	sending bool
	timer   *time.Timer
	// takenAt is when the server last took a score. progress is closed and replaced after each request.
	takenAt  time.Time
	progress chan struct{}
}

type waitingScore struct {
	scoreRequest
	expires, due time.Time
	attempts     int
	// err is why the last attempt failed.
	err error
}

var (
	errNoServer      = errors.New("the backend's server is not known; export traces to it over HTTP, or set Profile.Server")
	errTooManyScores = errors.New("too many scores are waiting for the backend")
)

func (*scoreSender) Phases() event.Phase { return event.Scored }

func (s *scoreSender) OnEvent(_ context.Context, e event.Event) error {
	if !e.Score.Span.IsSampled() {
		return nil // The backend will never have the span.
	}
	if s.server.URL == "" {
		_ = s.lost(1, errNoServer) // It has been reported.
		return nil
	}
	now := time.Now()
	w := &waitingScore{scoreRequest: s.api(s.server.URL, e.Score, uuid.NewString()), expires: now.Add(maxScoreAge), due: now}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.waiting) == maxScores || s.bytes+len(w.body) > maxScoreBytes {
		_ = s.lost(1, errTooManyScores) // It has been reported.
		return nil
	}
	s.waiting, s.bytes = append(s.waiting, w), s.bytes+len(w.body)
	s.timer.Reset(0)
	return nil
}

// sendDue runs on the timer. It sends until no score is due, and sets the timer for the next.
func (s *scoreSender) sendDue() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sending {
		return
	}
	s.sending = true
	defer func() { s.sending = false }()
	for len(s.waiting) > 0 && s.ctx.Err() == nil {
		w := slices.MinFunc(s.waiting, func(a, b *waitingScore) int { return a.due.Compare(b.due) })
		if wait := time.Until(w.due); wait > 0 {
			s.timer.Reset(wait)
			return
		}
		s.mu.Unlock()
		again, err := s.post(w.scoreRequest)
		s.mu.Lock()
		if s.ctx.Err() == nil {
			s.recordLocked(w, again, err)
		}
	}
}

func (s *scoreSender) recordLocked(w *waitingScore, again bool, err error) {
	now := time.Now()
	w.attempts, w.err = w.attempts+1, err
	if again && now.Before(w.expires) {
		w.due = now.Add(retry.Delay(w.attempts))
	} else {
		s.waiting = slices.DeleteFunc(s.waiting, func(other *waitingScore) bool { return other == w })
		if s.bytes -= len(w.body); err == nil {
			s.takenAt = now
		} else {
			_ = s.lost(1, err) // It has been reported.
		}
	}
	close(s.progress)
	s.progress = make(chan struct{})
}

// post makes one attempt. again is set if the error may pass.
func (s *scoreSender) post(r scoreRequest) (again bool, err error) {
	ctx, cancel := context.WithTimeout(s.ctx, requestTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url, bytes.NewReader(r.body))
	if err != nil {
		return false, errors.New("the backend's URL is invalid")
	}
	for name, value := range s.server.Headers {
		req.Header.Set(name, value)
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := s.server.Client.Do(req)
	if err != nil {
		return true, err
	}
	defer resp.Body.Close() //nolint:errcheck // The status has been read.
	_, _ = io.Copy(io.Discard, io.LimitReader(resp.Body, 1<<16))
	if resp.StatusCode < http.StatusMultipleChoices {
		return false, nil
	}
	// The body may repeat the explanation, so it is left out.
	err = fmt.Errorf("the backend answered: %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	return slices.Contains(r.early, resp.StatusCode) || retry.MayPass(resp.StatusCode), err
}

// Flush tries each waiting score once more, now that the spans have been exported. A score
// whose unit is still open goes on waiting, which is no error.
func (s *scoreSender) Flush(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	attempts := map[*waitingScore]int{}
	for _, w := range s.waiting {
		attempts[w], w.due = w.attempts, time.Now()
	}
	s.timer.Reset(0)
	for slices.ContainsFunc(s.waiting, func(w *waitingScore) bool { n, ok := attempts[w]; return ok && n == w.attempts }) {
		if !s.awaitLocked(ctx, nil) {
			return fmt.Errorf("%d scores not yet sent: %w", len(s.waiting), context.Cause(ctx))
		}
	}
	return nil
}

// Shutdown retries for as long as the server takes scores, and gives up the rest.
func (s *scoreSender) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range s.waiting {
		w.attempts, w.due = 0, time.Now()
	}
	s.timer.Reset(0)
	for s.takenAt = time.Now(); len(s.waiting) > 0; {
		if !s.awaitLocked(ctx, time.After(time.Until(s.takenAt.Add(shutdownPatience)))) {
			break
		}
	}
	s.cancel()
	s.timer.Stop()
	if len(s.waiting) == 0 {
		return nil
	}
	return s.lost(int64(len(s.waiting)), fmt.Errorf("shutdown gave up: %w", cmp.Or(s.waiting[0].err, context.DeadlineExceeded)))
}

// awaitLocked unlocks until a request has ended. It returns false if ctx or timeout ends first.
func (s *scoreSender) awaitLocked(ctx context.Context, timeout <-chan time.Time) bool {
	progress := s.progress
	s.mu.Unlock()
	defer s.mu.Lock()
	select {
	case <-progress:
		return true
	case <-ctx.Done():
	case <-timeout:
	}
	return false
}
