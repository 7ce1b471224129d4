// Package daemon wires the parts together and runs them.
package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"

	"golang.org/x/sync/errgroup"

	"splitdns/agent"
	"splitdns/discovery"
	"splitdns/internal/config"
	"splitdns/internal/control"
	"splitdns/internal/host"
	"splitdns/internal/transport"
	"splitdns/stubproxy"
)

// Options configure a daemon.
type Options struct {
	Config config.Config
	Log    *slog.Logger
	Dial   transport.DialFunc // nil means real sockets
}

// A Daemon is the agent, the stub and the control socket.
type Daemon struct {
	Agent *agent.Agent

	opts    Options
	proxy   *stubproxy.Proxy
	links   *links
	events  *events
	control net.Listener
	udp     []*net.UDPConn
	tcp     []net.Listener
}

// Run runs a daemon until ctx ends.
func Run(ctx context.Context, opts Options) error {
	d, err := Open(opts)
	if err != nil {
		return err
	}
	return d.Run(ctx, d.links.run, func(ctx context.Context) error { return host.WatchClock(ctx, backend{d}.Refresh) })
}

// Open opens all sockets, so that whatever can fail at the start has failed
// before anything is taken over.
func Open(opts Options) (_ *Daemon, err error) {
	d := &Daemon{opts: opts, proxy: stubproxy.New()}
	d.events = &events{log: opts.Log, proxy: d.proxy}
	if d.Agent, err = agent.New(d.agentOptions(opts.Config)); err != nil {
		return nil, err
	}
	d.links = &links{
		agent: d.Agent, globs: opts.Config.Interfaces, changed: make(chan struct{}),
		opts: discovery.Options{Roots: opts.Config.Roots, Dial: opts.Dial},
	}

	defer func() {
		if err != nil {
			d.close()
		}
	}()
	if d.control, err = control.Listen(opts.Config.ControlSocket); err != nil {
		return nil, err
	}
	for _, addr := range opts.Config.Listen {
		if err := d.listen(addr); err != nil {
			return nil, fmt.Errorf("cannot listen on %s: %w", addr, explainListen(err))
		}
	}
	return d, nil
}

func (d *Daemon) agentOptions(cfg config.Config) agent.Options {
	opts := agent.Options{
		Methods: cfg.Methods, TrustAnchors: cfg.TrustAnchors, ValidateUpstream: cfg.Validate,
		Roots: cfg.Roots, Dial: d.opts.Dial,
		OnTable: d.proxy.SetTable, OnEvent: d.events.publish,
	}
	for _, u := range cfg.Upstreams {
		opts.Upstreams = append(opts.Upstreams, agent.Upstream(u))
	}
	for _, f := range cfg.Forwards {
		opts.Forwards = append(opts.Forwards, agent.Forward(f))
	}
	return opts
}

// Addr returns the first address that the stub listens on.
func (d *Daemon) Addr() netip.AddrPort {
	return netip.MustParseAddrPort(d.udp[0].LocalAddr().String())
}

// Run serves until ctx ends or a part fails. The feeds, which tell the agent
// about links, run beside the daemon's own parts.
func (d *Daemon) Run(ctx context.Context, feeds ...func(context.Context) error) error {
	defer d.close()
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { d.Agent.Run(ctx); return nil })
	parts.Go(func() error { return control.Serve(ctx, d.control, backend{d}) })
	for i := range d.udp {
		parts.Go(func() error { return d.proxy.ServeUDP(ctx, d.udp[i]) })
		parts.Go(func() error { return d.proxy.ServeTCP(ctx, d.tcp[i]) })
		d.opts.Log.Info("listening", "address", d.udp[i].LocalAddr())
	}
	for _, feed := range feeds {
		parts.Go(func() error { return feed(ctx) })
	}
	return parts.Wait()
}
