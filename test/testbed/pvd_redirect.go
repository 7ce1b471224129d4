//go:build lab && linux

package testbed

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"
)

// A RedirectingPvDServer gives a document at the end of a chain of redirects.
type RedirectingPvDServer struct {
	mu        sync.Mutex
	document  string
	redirects int
}

// RedirectingPvDServer starts a server that has nothing to say until Publish.
func (h *Host) RedirectingPvDServer(address string, cert Cert) *RedirectingPvDServer {
	h.lab.t.Helper()
	s := new(RedirectingPvDServer)
	var listener net.Listener
	h.inside(func() (err error) {
		listener, err = net.Listen("tcp6", net.JoinHostPort(address, "443"))
		return err
	})
	server := &http.Server{Handler: http.HandlerFunc(s.serve), ReadHeaderTimeout: time.Minute}
	h.lab.t.Cleanup(func() { server.Close() })
	go func() { _ = server.ServeTLS(listener, cert.CertFile, cert.KeyFile) }() // until Close
	return s
}

// Publish replaces the document and the number of redirects before it.
func (s *RedirectingPvDServer) Publish(document string, redirects int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.document, s.redirects = document, redirects
}

func (s *RedirectingPvDServer) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	document, redirects := s.document, s.redirects
	s.mu.Unlock()
	if followed, _ := strconv.Atoi(r.URL.RawQuery); followed < redirects { // none at first
		http.Redirect(w, r, fmt.Sprintf("%s?%d", r.URL.Path, followed+1), http.StatusFound)
		return
	}
	w.Header().Set("Content-Type", "application/pvd+json")
	_, _ = io.WriteString(w, document) // a client may stop reading
}
