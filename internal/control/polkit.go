package control

import (
	"context"

	"github.com/godbus/dbus/v5"
)

// polkitActions are what polkit may allow to others than the owner.
var polkitActions = map[action]string{refresh: "io.splitdns.refresh", usePortal: "io.splitdns.portal"}

// polkitAllows asks polkit about a peer. It never prompts, and any failure is a no.
func polkitAllows(ctx context.Context, p peer, id string) bool {
	if p.pid == 0 {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	bus, err := dbus.ConnectSystemBus(dbus.WithContext(ctx))
	if err != nil {
		return false
	}
	defer bus.Close()

	// The uid is the kernel's word, and the start time tells the process from a later one with its pid.
	subject := struct {
		Kind    string
		Details map[string]dbus.Variant
	}{"unix-process", map[string]dbus.Variant{
		"pid": dbus.MakeVariant(uint32(p.pid)), "uid": dbus.MakeVariant(int32(p.uid)), "start-time": dbus.MakeVariant(p.started),
	}}
	var result struct {
		Authorized, Challenge bool
		Details               map[string]string
	}
	err = bus.Object("org.freedesktop.PolicyKit1", "/org/freedesktop/PolicyKit1/Authority").CallWithContext(ctx,
		"org.freedesktop.PolicyKit1.Authority.CheckAuthorization", 0, subject, id, map[string]string{}, uint32(0), "").Store(&result)
	return err == nil && result.Authorized
}
