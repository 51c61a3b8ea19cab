// Package middleware traces a graph made of plain functions.
//
// Each wrapper takes a [Func] and returns one, so wrapped functions compose as
// the bare ones did. [Graph] starts an invocation, and the others find it in
// their context:
//
//	plan := middleware.Node("plan", plan, middleware.WithRetry(middleware.Retry{Attempts: 3}))
//	score := middleware.FanOut("score", scoreOne, middleware.WithConcurrency(8))
//	run := middleware.Graph(obs, "research", func(ctx context.Context, q string) ([]int, error) {
//		docs, err := plan(ctx, q)
//		if err != nil {
//			return nil, err
//		}
//		return score(ctx, docs)
//	})
//
// Outside an invocation a wrapper records nothing and otherwise behaves the
// same: a fan-out still runs concurrently, and a retry still retries.
//
// # Errors
//
// A wrapper returns its function's results as they are. An error fails the unit
// under the category that [event.Categorize] gave it, and one from
// [observer.Suspend] suspends it. A panic or runtime.Goexit fails the unit with
// its stack and goes on to the caller, from a fan-out's goroutine too.
//
// # Your own loops and pools
//
// A retry loop numbers its tries with [observer.ContextWithAttempt]. A worker
// pool is wrapped in [Pool], and the work for one item in [Instance].
package middleware
