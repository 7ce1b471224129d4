//go:build lab && linux

package testbed

import (
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

// The names and pages of a Portal.
const (
	PortalHost = "login.example.com"
	PortalURL  = "http://" + PortalHost + "/sign-in"
	PortalAPI  = "https://api.example.com/state"
	ProbeURL   = "http://probe.acme.net/check" // for NetworkManager
)

// A Portal holds an Office's laptop captive. The router forwards nothing, and
// the addresses that Local gives lead to a web server that redirects to PortalURL.
type Portal struct {
	office   *Office
	signedIn atomic.Bool
}

// Portal puts a portal before the office's Internet.
func (o *Office) Portal(how Block) *Portal {
	o.t.Helper()
	const online = "198.51.100.80"
	p := &Portal{office: o}
	o.BlockInternet(how)
	o.Router.IP("address add " + InternalAnswer + "/24 dev lan")
	o.Internet.IP("address add " + online + "/24 dev eth0")
	o.Local.Add("nmcheck.gnome.org. A " + InternalAnswer)
	o.Public.Add("probe.acme.net. A " + online)

	pages := http.NewServeMux()
	pages.Handle("/", http.RedirectHandler(PortalURL, http.StatusFound))
	pages.HandleFunc("POST "+PortalHost+"/sign-in", func(http.ResponseWriter, *http.Request) { p.signedIn.Store(true) })
	o.Router.serveWeb(InternalAnswer, Cert{}, pages.ServeHTTP)
	o.Router.serveWeb(InternalAnswer, o.CA.Issue("api.example.com"), func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/captive+json") // RFC 8908 §5
		fmt.Fprintf(w, `{"captive": %t, "user-portal-url": %q}`, !p.signedIn.Load(), PortalURL+"?from=api")
	})
	o.Internet.serveWeb(online, Cert{}, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-NetworkManager-Status", "online")
	})
	return p
}

// SignIn sends the form from a client, with more arguments for curl, and then
// lets the office's traffic through.
func (p *Portal) SignIn(client *Host, curl ...string) {
	o := p.office
	o.t.Helper()
	client.Run(append([]string{"curl", "--silent", "--show-error", "--fail", "--data", "terms=accepted", PortalURL}, curl...)...)
	if !p.signedIn.Load() {
		o.t.Fatal("the form did not reach the portal")
	}
	o.Router.Run("nft", "delete", "table", "inet", "office")
}

// serveWeb serves HTTPS, or HTTP if cert is empty.
func (h *Host) serveWeb(address string, cert Cert, handler http.HandlerFunc) {
	h.lab.t.Helper()
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	port, serve := "80", server.Serve
	if cert != (Cert{}) {
		port, serve = "443", func(l net.Listener) error { return server.ServeTLS(l, cert.CertFile, cert.KeyFile) }
	}
	var listener net.Listener
	h.inside(func() (err error) {
		listener, err = net.Listen("tcp4", net.JoinHostPort(address, port))
		return err
	})
	h.lab.t.Cleanup(func() { server.Close() })
	go func() { _ = serve(listener) }() // until Close
}
