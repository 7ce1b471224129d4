package host

import (
	"context"

	"github.com/godbus/dbus/v5"
)

// WatchResume calls resumed each time logind says that the machine has woken,
// until ctx ends. It returns early if the system bus is absent or goes away.
func WatchResume(ctx context.Context, resumed func()) error {
	bus, err := dbus.ConnectSystemBus(dbus.WithContext(ctx))
	if err != nil {
		return err
	}
	defer bus.Close()
	const manager, member = "org.freedesktop.login1.Manager", "PrepareForSleep"
	if err := bus.AddMatchSignalContext(ctx, dbus.WithMatchInterface(manager), dbus.WithMatchMember(member)); err != nil {
		return err
	}
	signals := make(chan *dbus.Signal, 8)
	bus.Signal(signals)
	for signal := range signals {
		var sleeping bool
		var uid uint32 // any user can send a signal by that name
		if signal.Name == manager+"."+member && dbus.Store(signal.Body, &sleeping) == nil && !sleeping &&
			bus.BusObject().CallWithContext(ctx, "org.freedesktop.DBus.GetConnectionUnixUser", 0, signal.Sender).Store(&uid) == nil && uid == 0 {
			resumed()
		}
	}
	return ctx.Err()
}
