//go:build lab && linux

package testbed

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
)

// Files of a System that Configure writes.
const (
	ConfigFile = "/etc/splitdns/config.toml"
	CAFile     = "/etc/ssl/lab-ca.pem"
)

// deb packages the binary that Main has built, once for all tests.
var deb = sync.OnceValues(func() (string, error) {
	return buildDeb("1.0.0", binDir)
})

func buildDeb(version, dir string) (string, error) {
	build := exec.Command(filepath.Join(checkout, "packaging", "build"), "deb", runtime.GOARCH)
	build.Env = append(os.Environ(), "VERSION="+version, "DIST="+dir, "BINARY="+filepath.Join(binDir, "splitdns"))
	return output(build)
}

// Deb returns the path, on every Host, of the package. Its version is 1.0.0.
func (l *Lab) Deb() string {
	l.t.Helper()
	path, err := deb()
	l.check(err)
	content, err := os.ReadFile(path)
	l.check(err)
	return l.File("splitdns.deb", string(content))
}

// Configure writes the configuration file, and the lab's CA to CAFile.
func (s *System) Configure(config string) {
	s.lab.t.Helper()
	s.Run("install", "--mode=644", s.lab.CA.CertFile, CAFile)
	s.WriteFile(ConfigFile, config)
}

// Install configures splitdns, installs the package, and returns its service.
func (s *System) Install(config string) *Daemon {
	s.lab.t.Helper()
	s.Configure(config)
	s.Run("dpkg", "--install", "--force-confold", s.lab.Deb())
	return s.Service()
}

// Service waits until the service answers on its control socket, and returns
// it. It has no Process: use systemctl and Journal instead.
func (s *System) Service() *Daemon {
	s.lab.t.Helper()
	d := &Daemon{Host: s.Host}
	d.awaitStart()
	return d
}
