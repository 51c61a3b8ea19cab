// Package audit makes a log of AGENTOBS events tamper-evident.
//
// Each event gets a checksum of its payload and an HMAC-SHA256 signature over
// its id, that checksum and the id of the event before it. Without the [Secret]
// nobody can change a payload, or insert, remove or reorder events, unseen by
// [Verify].
//
// [Open] keeps a chain in a file that survives restarts, crashes and a full
// disk. [NewChain] signs for any other exporter. [Successor] rewrites a chain
// without the events that must be erased.
//
// # What a chain cannot show
//
// The RFC signs nothing else of the envelope, so a changed event_type,
// timestamp, org_id or tag goes unseen. So do events cut from the end, unless
// you keep [Chain.LastID] elsewhere and verify [WithLastID].
package audit
