package service

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"splitdns/internal/config"
)

// recordPath is also known to packaging/scripts/preinstall.
const recordPath = "/var/lib/splitdns.installed"

// A record lists what Install has created, so that any later version can remove
// exactly that.
type record struct {
	Files  []string `json:"files"`
	Dirs   []string `json:"dirs"`   // each after its parent
	Config string   `json:"config"` // the digest of the configuration as it was written
}

func (m Machine) path(name string) string { return filepath.Join(m.root, name) }

func (m Machine) has(name string) bool {
	_, err := os.Lstat(m.path(name))
	return err == nil
}

func (m Machine) readRecord() (record, error) {
	var r record
	text, err := os.ReadFile(m.path(recordPath))
	if err != nil {
		return r, err
	}
	if err := json.Unmarshal(text, &r); err != nil {
		return r, fmt.Errorf("%s is damaged: %w", recordPath, err)
	}
	return r, nil
}

// plan adds to r what writing files would create, and returns those to write.
func (m Machine) plan(r *record, files []file) ([]file, error) {
	var todo []file
	for _, f := range files {
		have, _ := os.ReadFile(m.path(f.path)) // a file that cannot be read differs
		switch {
		case !m.has(f.path):
			m.planDirs(r, path.Dir(f.path))
			if f.path == config.DefaultPath {
				r.Config = digest(f.content)
			} else if !slices.Contains(r.Files, f.path) {
				r.Files = append(r.Files, f.path)
			}
		case f.path == config.DefaultPath:
			continue
		case f.path != Binary && !slices.Contains(r.Files, f.path) && !bytes.Equal(have, f.content):
			return nil, fmt.Errorf("%s is in the way; move it, and try again", f.path)
		}
		todo = append(todo, f)
	}
	return todo, nil
}

func (m Machine) planDirs(r *record, dir string) {
	if !m.has(dir) && !slices.Contains(r.Dirs, dir) {
		m.planDirs(r, path.Dir(dir))
		r.Dirs = append(r.Dirs, dir)
	}
}

// apply saves the record first, so that Uninstall can follow any failure.
func (m Machine) apply(r record, files []file) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	if err := m.write(file{recordPath, text, 0o644}); err != nil {
		return err
	}
	for _, dir := range r.Dirs {
		if m.has(dir) {
			continue
		}
		if err := os.Mkdir(m.path(dir), 0o755); err != nil {
			return err
		}
		if err := os.Chmod(m.path(dir), 0o755); err != nil { // whatever the umask
			return err
		}
	}
	for _, f := range files {
		if err := m.write(f); err != nil {
			return err
		}
	}
	return nil
}

// write replaces a file in one step, which also works on a running binary.
func (m Machine) write(f file) error {
	temp, err := os.CreateTemp(m.path(path.Dir(f.path)), ".splitdns-")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(f.content)
	if err := errors.Join(err, temp.Chmod(f.mode), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), m.path(f.path))
}

// undo removes what r lists, but for an edited configuration.
func (m Machine) undo(r record) error {
	if text, err := os.ReadFile(m.path(config.DefaultPath)); err == nil && digest(text) == r.Config {
		r.Files = append(r.Files, config.DefaultPath)
	}
	var errs []error
	for _, name := range r.Files {
		if err := os.Remove(m.path(name)); !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, err)
		}
	}
	for _, dir := range slices.Backward(r.Dirs) {
		_ = os.Remove(m.path(dir)) // it stays if others have put files there
	}
	return errors.Join(errs...)
}

func digest(content []byte) string {
	sum := sha256.Sum256(content)
	return hex.EncodeToString(sum[:])
}
