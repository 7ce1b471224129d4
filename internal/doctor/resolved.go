package doctor

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"syscall"

	"github.com/godbus/dbus/v5"
)

// resolvedState is how systemd-resolved sees the link whose server is the stub.
// It is read afresh, since the daemon's own view is what is in doubt.
type resolvedState struct {
	running  bool
	link     string // "" if there is none
	active   bool   // it has a DNS scope
	catchAll bool   // it has the routing domain "~."
}

const (
	resolve1 = "org.freedesktop.resolve1"
	scopeDNS = 1 // in ScopesMask
)

func readResolved(ctx context.Context, listen []netip.AddrPort) (state resolvedState, err error) {
	bus, err := dbus.ConnectSystemBus(dbus.WithContext(ctx))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
		return state, nil
	} else if err != nil {
		return state, err
	}
	defer bus.Close()
	// Any call to resolved itself would start it.
	err = bus.BusObject().CallWithContext(ctx, "org.freedesktop.DBus.NameHasOwner", 0, resolve1).Store(&state.running)
	if err != nil || !state.running {
		return state, err
	}

	manager := bus.Object(resolve1, "/org/freedesktop/resolve1")
	var servers []struct {
		Link, Family int32
		Address      []byte
		Port         uint16
		Name         string
	}
	if err := manager.StoreProperty(resolve1+".Manager.DNSEx", &servers); err != nil {
		return state, err
	}
	for _, s := range servers {
		addr, _ := netip.AddrFromSlice(s.Address)
		if s.Link != 0 && (isStub(listen, addr) || slices.Contains(listen, netip.AddrPortFrom(addr, s.Port))) {
			return readLink(ctx, bus, manager, s.Link)
		}
	}
	return state, nil
}

func readLink(ctx context.Context, bus *dbus.Conn, manager dbus.BusObject, index int32) (resolvedState, error) {
	state := resolvedState{running: true, link: "link " + strconv.Itoa(int(index))}
	if link, err := net.InterfaceByIndex(int(index)); err == nil {
		state.link = link.Name
	}
	var path dbus.ObjectPath
	if err := manager.CallWithContext(ctx, resolve1+".Manager.GetLink", 0, index).Store(&path); err != nil {
		return state, err
	}
	type domain struct {
		Name      string
		RouteOnly bool
	}
	var scopes uint64
	var domains []domain
	link := bus.Object(resolve1, path)
	err := cmp.Or(link.StoreProperty(resolve1+".Link.ScopesMask", &scopes), link.StoreProperty(resolve1+".Link.Domains", &domains))
	state.active, state.catchAll = scopes&scopeDNS != 0, slices.Contains(domains, domain{".", true})
	return state, err
}
