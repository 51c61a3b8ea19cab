// Package diag keeps an observer's own errors away from the program that it
// observes, and makes sure that someone hears of them.
//
// A [Reporter] passes errors to the user's error handler on a goroutine of its
// own, and owns the [Counters] of what was lost. [Reporter.Guard] and
// [Reporter.Recover] call user code that may panic, exit or hang. [Reporter.RunAsObserver]
// marks the
// observer's goroutines, so that user code which calls back into the observer
// gets an error instead of waiting for itself.
package diag
