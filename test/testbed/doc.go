// Package testbed builds small networks in which tests run the splitdns binary
// against other people's servers. It needs Linux and root.
//
// A Lab belongs to one test and holds Hosts. A Host is a network namespace with
// no route out of the lab, and a read-only view of the Debian root that
// test/mkroot builds. Office is the usual arrangement of them.
//
// Functions fail the test rather than return errors, so call them from the
// test's own goroutine. All that they create ends with the test.
//
// The package imports nothing of the product: its encoders and JSON shapes are
// a second reading of the specifications, so a shared mistake cannot pass.
package testbed
