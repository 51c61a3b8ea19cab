// Package queue carries events from a graph's goroutines to the workers that
// deliver them, within a bound on memory.
//
// Each invocation has a [Mailbox]. A caller reserves capacity and pushes an
// entry under the mailbox's lock, and touches nothing that other invocations
// share unless it needs more capacity or the mailbox was empty.
//
// A mailbox belongs to one shard. A shard lets entries gather for a moment and
// then runs a round, in which its [Worker] empties each mailbox that has any.
// One round runs at a time on a shard, so the entries of an invocation are
// delivered serially and in order.
//
// [Capacity] counts the events and bytes that wait. The package knows nothing
// of what an entry means: O is the type that owns a mailbox and E the type of an
// entry, both declared by package observer.
package queue
