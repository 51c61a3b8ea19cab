// Package repotest tests the repository as a whole: which way its imports point,
// that its docs are true to its code, and that it installs from outside.
package repotest
