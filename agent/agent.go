// Package agent decides which resolver may be asked about which names.
package agent
