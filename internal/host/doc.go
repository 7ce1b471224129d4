// Package host is where the daemon meets the operating system.
package host
