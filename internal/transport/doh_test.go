package transport

import (
	"crypto/tls"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func (w *world) serveHTTPS(addr netip.Addr, handler http.HandlerFunc) {
	ln, err := w.Listen("eth0", netip.AddrPortFrom(addr, 443))
	w.check(err)
	server := &http.Server{
		Handler:           handler,
		TLSConfig:         &tls.Config{Certificates: []tls.Certificate{w.ca.Issue(host)}},
		ReadHeaderTimeout: time.Minute,
	}
	go func() { _ = server.ServeTLS(ln, "", "") }()
	w.Cleanup(func() { _ = server.Close() })
}

// echo returns the query as its own empty reply.
func echo(rw http.ResponseWriter, req *http.Request) {
	if wire, _ := io.ReadAll(req.Body); len(wire) > headerLen {
		wire[2] |= flagResponse
		rw.Header().Set("Content-Type", dohMediaType)
		_, _ = rw.Write(wire)
	}
}

func TestDoHRequestIsBareAndResumesTLS(t *testing.T) {
	each(t, []Protocol{DoH}, func(w *world) {
		var resumed atomic.Bool
		w.serveHTTPS(addr1, func(rw http.ResponseWriter, req *http.Request) {
			if got := req.Method + " " + req.Host + req.RequestURI + " " + req.Proto; got != "POST dns.example/dns-query HTTP/2.0" {
				w.Errorf("request %s", got)
			}
			for name := range req.Header {
				if name != "Accept" && name != "Content-Type" && name != "Content-Length" {
					w.Errorf("header %s was sent", name)
				}
			}
			resumed.Store(req.TLS.DidResume)
			rw.Header().Set("Set-Cookie", "id=1")
			echo(rw, req)
		})
		c := w.client(addr1)
		for range 2 {
			_, _, err := Group{c}.try(question("www.example."))
			w.check(err)
			time.Sleep(2 * idleTimeout)
		}
		if !resumed.Load() {
			w.Error("the second connection did not resume")
		}
	})
}

func TestDoHFailureIsNamedAndFailsOver(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"status 429":   func(rw http.ResponseWriter, _ *http.Request) { rw.WriteHeader(http.StatusTooManyRequests) },
		"status 307":   http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect).ServeHTTP,
		"content type": func(rw http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(rw, "<html>") },
		"too long": func(rw http.ResponseWriter, _ *http.Request) {
			rw.Header().Set("Content-Type", dohMediaType)
			_, _ = rw.Write(make([]byte, 1<<17))
		},
	} {
		each(t, []Protocol{DoH}, func(w *world) {
			w.serveHTTPS(addr1, handler)
			w.resolver(addr2)
			if _, _, err := (Group{w.client(addr1)}).try(question("www.example.")); err == nil || !strings.Contains(err.Error(), want) {
				w.Errorf("error %v, want %q", err, want)
			}
			w.resolve("www.example.", 0, w.client(addr1, addr2))
		})
	}
}

func TestDoHGoAwayLosesNoQuery(t *testing.T) {
	each(t, []Protocol{DoH}, func(w *world) {
		var served atomic.Int32
		w.serveHTTPS(addr1, func(rw http.ResponseWriter, req *http.Request) {
			if served.Add(1)%5 == 0 {
				rw.Header().Set("Connection", "close")
			} else {
				time.Sleep(700 * time.Millisecond)
			}
			echo(rw, req)
		})
		g := Group{w.client(addr1)}
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() {
				if _, _, err := g.try(question("www.example.")); err != nil {
					w.Error(err)
				}
			})
			synctest.Wait()
		}
		wg.Wait()
		w.wantDials(4)
	})
}
