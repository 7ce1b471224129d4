//go:build !linux

package transport

import (
	"errors"
	"fmt"
	"syscall"
)

func bindTo(link string) func(network, address string, c syscall.RawConn) error {
	return func(string, string, syscall.RawConn) error {
		return fmt.Errorf("bind to link %q: %w", link, errors.ErrUnsupported)
	}
}
