package doctor

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net"
	"net/netip"
	"slices"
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

	// The manager's list of servers puts a loopback one on lo, so each link is asked.
	links, err := net.Interfaces()
	for _, l := range links {
		var path dbus.ObjectPath
		manager := bus.Object(resolve1, "/org/freedesktop/resolve1")
		if manager.CallWithContext(ctx, resolve1+".Manager.GetLink", 0, int32(l.Index)).Store(&path) != nil {
			continue // it has just gone
		}
		if found, err := readLink(bus.Object(resolve1, path), l.Name, listen); err != nil || found.link != "" {
			return found, err
		}
	}
	return state, cmp.Or(err, ctx.Err())
}

func readLink(link dbus.BusObject, name string, listen []netip.AddrPort) (resolvedState, error) {
	type server struct {
		Family  int32
		Address []byte
		Port    uint16 // 0 for 53
		Name    string
	}
	type domain struct {
		Name      string
		RouteOnly bool
	}
	var (
		servers []server
		domains []domain
		scopes  uint64
	)
	err := cmp.Or(link.StoreProperty(resolve1+".Link.DNSEx", &servers),
		link.StoreProperty(resolve1+".Link.Domains", &domains), link.StoreProperty(resolve1+".Link.ScopesMask", &scopes))
	if err != nil || !slices.ContainsFunc(servers, func(s server) bool {
		addr, _ := netip.AddrFromSlice(s.Address)
		return isStub(listen, addr) || slices.Contains(listen, netip.AddrPortFrom(addr, s.Port))
	}) {
		return resolvedState{running: true}, err
	}
	return resolvedState{true, name, scopes&scopeDNS != 0, slices.Contains(domains, domain{".", true})}, nil
}
