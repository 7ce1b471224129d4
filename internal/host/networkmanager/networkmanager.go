// Package networkmanager reads DNS settings from NetworkManager, and stops it
// from handing them on.
package networkmanager

import (
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/godbus/dbus/v5"

	"splitdns/dnsname"
	"splitdns/internal/host/resolved"
	"splitdns/internal/host/sysbus"
)

const (
	name       = "org.freedesktop.NetworkManager"
	root       = "/org/freedesktop/NetworkManager"
	dnsManager = name + ".DnsManager"
	active     = name + ".Connection.Active"

	connectivityPortal = 2 // NM_CONNECTIVITY_PORTAL
)

// State is what NetworkManager knows. It is zero if NetworkManager does not run.
type State struct {
	Mode        string // its dns= setting
	Entries     []Entry
	Connections []Connection
	Portal      bool
	ProbeURL    string
}

// An Entry is the DNS configuration of one connection, for one address family.
type Entry struct {
	Link    string
	VPN     bool // from a VPN plugin; with IPsec, Link may be the physical one
	Servers []netip.Addr
	Domains []resolved.Domain
}

// A Connection is an active connection.
type Connection struct {
	Name         string
	Link         string // for a VPN plugin, the link that carries the tunnel
	VPN          bool
	DefaultRoute bool
	Servers      []netip.Addr
	Searches     []resolved.Domain // with the routing domains, which an Entry can lack
	LLMNR, MDNS  string            // in resolved's words; empty unless the profile sets them
}

// A Client talks to NetworkManager.
type Client struct{ sysbus.Service }

// On returns a client that uses conn.
func On(conn *dbus.Conn) Client { return Client{sysbus.Service{Conn: conn, Name: name}} }

// Watch subscribes to the signals that may mean a new State.
func (c Client) Watch(ctx context.Context) error { return c.Subscribe(ctx, name, dnsManager, active) }

// Reload makes NetworkManager, if it runs, read its configuration again.
func (c Client) Reload(ctx context.Context) error {
	if owner, err := c.Owner(ctx); owner == "" {
		return err
	}
	const everything = uint32(0)
	return c.Call(ctx, root, name+".Reload", everything).Err
}

// State reads the current State.
func (c Client) State(ctx context.Context) (s State, err error) {
	if owner, err := c.Owner(ctx); owner == "" {
		return State{}, err
	}
	var entries []map[string]dbus.Variant
	if err := c.Read(ctx, root+"/DnsManager", dnsManager, sysbus.Fields{"Mode": &s.Mode, "Configuration": &entries}); err != nil {
		return State{}, err
	}
	for _, values := range entries {
		entry, err := parseEntry(values)
		if err != nil {
			return State{}, err
		}
		s.Entries = append(s.Entries, entry)
	}

	var paths []dbus.ObjectPath
	var connectivity uint32
	fields := sysbus.Fields{"ActiveConnections": &paths, "Connectivity": &connectivity, "ConnectivityCheckUri": &s.ProbeURL}
	if err := c.Read(ctx, root, name, fields); err != nil {
		return State{}, err
	}
	s.Portal = connectivity == connectivityPortal
	for _, path := range paths {
		connection, err := c.connection(ctx, path)
		if sysbus.Gone(err) {
			continue
		} else if err != nil {
			return State{}, err
		}
		s.Connections = append(s.Connections, connection)
	}
	return s, nil
}

func parseEntry(values map[string]dbus.Variant) (e Entry, err error) {
	var servers, domains []string
	err = sysbus.Fields{"interface": &e.Link, "vpn": &e.VPN, "nameservers": &servers, "domains": &domains}.Fill(values)
	for _, text := range servers {
		if server, ok := parseServer(text); ok {
			e.Servers = append(e.Servers, server)
		}
	}
	e.Domains = parseDomains(domains)
	return e, err
}

func parseDomains(texts []string) (domains []resolved.Domain) {
	for _, text := range texts {
		text, routeOnly := strings.CutPrefix(text, "~")
		if routeOnly && (text == "" || text == ".") {
			domains = append(domains, resolved.Domain{RouteOnly: true})
		} else if domain, err := dnsname.Parse(text); err == nil && !domain.IsRoot() {
			domains = append(domains, resolved.Domain{Name: domain, RouteOnly: routeOnly})
		}
	}
	return domains
}

func parseServer(text string) (netip.Addr, bool) {
	text, _, _ = strings.Cut(text, "#") // a name for TLS may follow
	server, err := netip.ParseAddr(text)
	return server.WithZone("").Unmap(), err == nil
}

func (c Client) connection(ctx context.Context, path dbus.ObjectPath) (conn Connection, err error) {
	var devices []dbus.ObjectPath
	var profile, ip4, ip6 dbus.ObjectPath
	var default4, default6 bool
	if err := c.Read(ctx, path, active, sysbus.Fields{
		"Id": &conn.Name, "Vpn": &conn.VPN, "Devices": &devices, "Connection": &profile,
		"Default": &default4, "Default6": &default6, "Ip4Config": &ip4, "Ip6Config": &ip6,
	}); err != nil {
		return conn, err
	}
	conn.DefaultRoute = default4 || default6
	if len(devices) > 0 {
		if err := c.Read(ctx, devices[0], name+".Device", sysbus.Fields{"IpInterface": &conn.Link}); err != nil {
			return conn, err
		}
	}
	if err := c.addIPConfig(ctx, &conn, ip4, ".IP4Config"); err != nil {
		return conn, err
	}
	if err := c.addIPConfig(ctx, &conn, ip6, ".IP6Config"); err != nil {
		return conn, err
	}
	// A profile that is private to a user cannot be read, and keeps resolved's defaults.
	var settings map[string]map[string]dbus.Variant
	if c.Call(ctx, profile, name+".Settings.Connection.GetSettings").Store(&settings) == nil {
		conn.LLMNR, conn.MDNS = multicast(settings["connection"]["llmnr"]), multicast(settings["connection"]["mdns"])
	}
	return conn, nil
}

func (c Client) addIPConfig(ctx context.Context, conn *Connection, path dbus.ObjectPath, iface string) error {
	if path == "/" {
		return nil
	}
	var routes, servers4 []map[string]dbus.Variant
	var servers6 [][]byte
	var searches []string
	fields := sysbus.Fields{"RouteData": &routes, "NameserverData": &servers4, "Searches": &searches}
	if iface == ".IP6Config" {
		fields["Nameservers"] = &servers6
	}
	if err := c.Read(ctx, path, name+iface, fields); err != nil && !sysbus.Gone(err) {
		return err
	}
	conn.Searches = append(conn.Searches, parseDomains(searches)...)
	// WireGuard's default route is in a table of its own, which Default leaves out.
	conn.DefaultRoute = conn.DefaultRoute || slices.ContainsFunc(routes, func(route map[string]dbus.Variant) bool {
		return route["prefix"].Value() == uint32(0)
	})
	for _, data := range servers4 {
		text, _ := data["address"].Value().(string)
		if server, ok := parseServer(text); ok {
			conn.Servers = append(conn.Servers, server)
		}
	}
	for _, raw := range servers6 {
		if server, ok := netip.AddrFromSlice(raw); ok {
			conn.Servers = append(conn.Servers, server)
		}
	}
	return nil
}

// multicast translates connection.mdns and connection.llmnr of nm-settings(5).
func multicast(value dbus.Variant) string {
	level, set := value.Value().(int32)
	if !set {
		return ""
	}
	return map[int32]string{0: "no", 1: "resolve", 2: "yes"}[level]
}
