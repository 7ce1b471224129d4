//go:build lab && linux

package testbed

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// PvDInfo is a PvD's additional information (RFC 8801 §4.3).
type PvDInfo struct {
	Identifier string    `json:"identifier"`
	Expires    time.Time `json:"expires"`
	Prefixes   []string  `json:"prefixes"`
	Claims     []Claim   `json:"splitDnsClaims"`
}

// A PvDServer is a web server for a PvDInfo.
type PvDServer struct {
	*Caddy

	file string
}

const pvdSite = `
handle /.well-known/pvd {
	root * %s
	rewrite * /%s
	header Content-Type application/pvd+json
	file_server
}
`

// PvDServer starts a server that has nothing to say until Publish.
func (h *Host) PvDServer(address string, cert Cert) *PvDServer {
	h.lab.t.Helper()
	file := h.lab.File("pvd.json", "")
	site := fmt.Sprintf(pvdSite, h.lab.Dir, filepath.Base(file))
	return &PvDServer{h.Caddy(CaddyConfig{Addresses: []string{address}, Cert: cert, Site: site}), file}
}

// Publish replaces what the server says.
func (s *PvDServer) Publish(info PvDInfo) {
	l := s.Host.lab
	l.t.Helper()
	text, err := json.Marshal(info)
	l.check(err)
	s.PublishText(string(text))
}

// PublishText is Publish for a finished document.
func (s *PvDServer) PublishText(text string) {
	l := s.Host.lab
	l.t.Helper()
	l.check(os.Rename(l.File("pvd.json", text), s.file))
}
