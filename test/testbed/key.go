//go:build lab && linux

package testbed

import (
	"encoding/base64"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// A Key is a DNSSEC key pair made by ldns-keygen.
type Key struct {
	host   *Host
	base   string // the path of its files, without .key or .private
	public *dns.DNSKEY
}

// Key makes a key-signing key for a zone. It can also sign the whole zone.
func (h *Host) Key(zone string, algorithm uint8) *Key {
	h.lab.t.Helper()
	return h.keygen(algorithm, "-k", dns.Fqdn(zone))
}

func (h *Host) keygen(algorithm uint8, args ...string) *Key {
	h.lab.t.Helper()
	dir, err := os.MkdirTemp(h.lab.Dir, "key-")
	h.lab.check(err)
	// Only RSA heeds the size, and longer keys are slow to make.
	name := h.Run(append([]string{"env", "-C", dir, "ldns-keygen", "-b", "1024", "-a", dns.AlgorithmToString[algorithm]}, args...)...)
	k := &Key{host: h, base: filepath.Join(dir, strings.TrimSpace(name))}
	k.public = h.lab.readZone(k.base + ".key")[0].(*dns.DNSKEY)
	return k
}

// Record returns the key's DNSKEY record under any owner, as a zone-file line.
func (k *Key) Record(owner string) string {
	record := *k.public
	record.Hdr.Name, record.Hdr.Ttl = dns.Fqdn(owner), 300
	return record.String()
}

// DS returns the key's DS record under any owner, as ldns-key2ds computes it.
func (k *Key) DS(owner string, digest uint8) *dns.DS {
	l := k.host.lab
	l.t.Helper()
	record, err := dns.NewRR(k.host.Run("ldns-key2ds", "-n", "-"+strconv.Itoa(int(digest)), l.File("dnskey", k.Record(owner)+"\n")))
	l.check(err)
	return record.(*dns.DS)
}

// Approval returns the ds= value that approves the key (RFC 9704 §7).
func (k *Key) Approval() string {
	k.host.lab.t.Helper()
	ds := k.DS("resolver.arpa.", dns.SHA256)
	digest, err := hex.DecodeString(ds.Digest)
	k.host.lab.check(err)
	return base64.RawURLEncoding.EncodeToString(slices.Concat(u16(int(ds.KeyTag)), []byte{ds.Algorithm, ds.DigestType}, digest))
}
