//go:build !linux

package resolvconf

import (
	"context"
	"errors"
)

func (system) watch(context.Context, func()) error { return errors.ErrUnsupported }
