package discovery

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/jsonlimit"
	"splitdns/internal/transport"
	"splitdns/pvd"
)

const (
	pvdFetchTimeout   = 30 * time.Second // with its redirects
	pvdConnectTimeout = 4 * time.Second  // for each address
	maxPvDRedirects   = 5
	maxPvDHeaderSize  = 64 << 10
)

// A pvdFault is a certificate error, an HTTP error or invalid JSON: a failure
// that bans the PvD (RFC 8801 §4.1).
type pvdFault struct{ error }

// A pvdFetcher makes HTTPS requests within one PvD.
type pvdFetcher struct {
	link   string
	opts   Options // with Dial set
	lookup lookup
}

func fetchPvD(ctx context.Context, id dnsname.Name, path pvdPath, opts Options) (pvd.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, pvdFetchTimeout)
	defer cancel()
	if opts.Dial == nil {
		opts.Dial = func(ctx context.Context, link, network string, addr netip.AddrPort) (net.Conn, error) {
			return transport.DialFrom(ctx, path.source, link, network, addr)
		}
	}
	f := pvdFetcher{path.link, opts, newLookup(path.link, opts, []Offer{{Resolvers: path.resolvers, Servers: path.servers}})}
	defer f.lookup.close()

	target := &url.URL{Scheme: "https", Host: id.String(), Path: "/.well-known/pvd"}
	for range maxPvDRedirects + 1 {
		body, redirect, err := f.get(ctx, target)
		if err != nil {
			return pvd.Info{}, err
		}
		if target = redirect; target != nil {
			continue
		}
		info, err := pvd.ParseInfo(body, id, time.Now())
		if err != nil {
			return pvd.Info{}, pvdFault{err}
		}
		return info, nil
	}
	return pvd.Info{}, pvdFault{fmt.Errorf("the server redirects more than %d times", maxPvDRedirects)}
}

// get returns either a body or where to ask instead.
func (f pvdFetcher) get(ctx context.Context, target *url.URL) (body []byte, redirect *url.URL, err error) {
	host, port, err := pvdServer(target)
	if err != nil {
		return nil, nil, pvdFault{err}
	}
	conn, err := f.connect(ctx, host, port)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = conn.Close() }()
	// A bare Transport has no proxy, cookies or Referer. An empty User-Agent is not sent.
	t := http.Transport{
		DialContext:            func(context.Context, string, string) (net.Conn, error) { return conn, nil },
		TLSClientConfig:        &tls.Config{RootCAs: f.opts.Roots, ServerName: host.String()},
		DisableKeepAlives:      true,
		MaxResponseHeaderBytes: maxPvDHeaderSize,
	}
	request := http.Request{Method: http.MethodGet, URL: target, Header: http.Header{"Accept": {"application/pvd+json"}, "User-Agent": {""}}}
	response, err := t.RoundTrip(request.WithContext(ctx))
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return nil, nil, pvdFault{err}
	} else if err != nil {
		return nil, nil, fmt.Errorf("ask %s: %w", host, err)
	}
	defer func() { _ = response.Body.Close() }()

	switch response.StatusCode / 100 {
	case 2:
		if body, err = io.ReadAll(io.LimitReader(response.Body, jsonlimit.MaxSize+1)); err != nil {
			return nil, nil, fmt.Errorf("read from %s: %w", host, err)
		}
		return body, nil, nil
	case 3:
		if redirect, err = response.Location(); err != nil {
			return nil, nil, pvdFault{fmt.Errorf("%s answered HTTP %d without a valid Location", host, response.StatusCode)}
		}
		return nil, redirect, nil
	}
	return nil, nil, pvdFault{fmt.Errorf("%s answered HTTP %d", host, response.StatusCode)}
}

// pvdServer returns where a URL points, if it is one to follow.
func pvdServer(target *url.URL) (dnsname.Name, uint16, error) {
	host, err := dnsname.Parse(target.Hostname())
	port := uint64(443)
	if err == nil && target.Port() != "" {
		port, err = strconv.ParseUint(target.Port(), 10, 16)
	}
	if err != nil || target.Scheme != "https" || !host.IsHostname() {
		return dnsname.Name{}, 0, fmt.Errorf("the server redirects to %+.100q, which is not an https URL with a host name", target)
	}
	return host, uint16(port), nil
}

// connect uses IPv6 alone, as the source must lie within the PvD's prefixes.
func (f pvdFetcher) connect(ctx context.Context, host dnsname.Name, port uint16) (net.Conn, error) {
	addresses, _, err := f.lookup.addresses(ctx, host, dns.TypeAAAA)
	if err != nil {
		return nil, fmt.Errorf("look up the IPv6 address of %s: %w", host, err)
	}
	err = errors.New("its addresses are all link-local or IPv4")
	for _, address := range addresses {
		if !address.Is6() || !address.IsGlobalUnicast() {
			continue
		}
		ctx, cancel := context.WithTimeout(ctx, pvdConnectTimeout)
		var conn net.Conn
		conn, err = f.opts.Dial(ctx, f.link, "tcp", netip.AddrPortFrom(address, port))
		cancel()
		if err == nil {
			return conn, nil
		}
	}
	return nil, fmt.Errorf("connect to %s: %w", host, err)
}
