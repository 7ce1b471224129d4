package packaging

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestEachPitfallNamesTestsThatExist(t *testing.T) {
	declaration, exists := regexp.MustCompile(`(?m)^func (Test\w+)\(`), map[string]bool{}
	err := filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "_test.go") {
			for _, m := range declaration.FindAllStringSubmatch(read(t, path), -1) {
				exists[m[1]] = true
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	mention, rows := regexp.MustCompile("`(Test\\w+)`"), 0
	for line := range strings.Lines(read(t, "../docs/pitfalls.md")) {
		if !strings.HasPrefix(line, "| ") || strings.HasPrefix(line, "| Situation |") {
			continue
		}
		rows++
		named := mention.FindAllStringSubmatch(line, -1)
		if len(named) == 0 {
			t.Errorf("no test is named in %s", line)
		}
		for _, m := range named {
			if !exists[m[1]] {
				t.Errorf("docs/pitfalls.md names %s, which does not exist", m[1])
			}
		}
	}
	if rows == 0 {
		t.Error("docs/pitfalls.md has no rows")
	}
}
