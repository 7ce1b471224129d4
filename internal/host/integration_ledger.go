package host

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"splitdns/internal/host/resolved"
)

// The ledger outlives a crash, but like all that it records, no reboot.
const ledgerPath = "/run/splitdns/taken.json"

// A ledger says what has been taken from which link, by index.
type ledger map[int]debt

type debt struct {
	// networkd keeps the originals itself. Domains are then only the search
	// domains of the link's .network file.
	Networkd     bool
	Domains      []resolved.Domain
	DefaultRoute bool
}

func loadLedger() (ledger, error) {
	l := ledger{}
	data, err := os.ReadFile(ledgerPath)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return l, nil // nothing that this user could give back
	}
	if err == nil {
		err = json.Unmarshal(data, &l)
	}
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", ledgerPath, err)
	}
	return l, nil
}

func (l ledger) save() error {
	dir := filepath.Dir(ledgerPath)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, ".taken")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	if err := errors.Join(json.NewEncoder(f).Encode(l), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), ledgerPath)
}
