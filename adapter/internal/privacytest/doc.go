// Package privacytest has no code. Its test checks that the framework adapters export no
// content unless payloads are on, whichever step fails and however it fails.
package privacytest
