package transport

import (
	"fmt"
	"syscall"
)

func bindTo(link string) func(network, address string, c syscall.RawConn) error {
	return func(_, _ string, c syscall.RawConn) error {
		var bindErr error
		if err := c.Control(func(fd uintptr) { bindErr = syscall.BindToDevice(int(fd), link) }); err != nil {
			return err
		}
		if bindErr != nil {
			return fmt.Errorf("bind to link %q: %w", link, bindErr)
		}
		return nil
	}
}
