// Package privacytest has no code. Its test checks that no recorder exports content to any
// output unless content is on, whichever step fails and however it fails.
package privacytest
