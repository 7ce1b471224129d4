//go:build !linux

package host

import (
	"context"
	"errors"
	"fmt"
)

// WatchLinks needs Linux.
func WatchLinks(context.Context, func([]Link)) error {
	return fmt.Errorf("watching links needs Linux: %w", errors.ErrUnsupported)
}
