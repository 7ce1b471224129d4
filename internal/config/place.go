package config

import (
	"slices"

	"github.com/pelletier/go-toml/v2/unstable"
)

// A place is the line of a value, with the places of the values inside it.
type place struct {
	line  int
	keys  map[string]*place
	items []*place
}

// key returns the place of a key, or p if the file does not have that key.
func (p *place) key(name string) *place {
	if inner, ok := p.keys[name]; ok {
		return inner
	}
	return p
}

// item returns the place of a list's item, or p if there is none.
func (p *place) item(i int) *place {
	if i < len(p.items) {
		return p.items[i]
	}
	return p
}

// A locator holds the offset of each line end in a text.
type locator []int

// locateKeys returns the place of the top level of text, which is valid TOML.
func locateKeys(text []byte) *place {
	var l locator
	for offset, c := range text {
		if c == '\n' {
			l = append(l, offset)
		}
	}
	root := &place{line: 1}
	current := root
	var parser unstable.Parser
	for parser.Reset(text); parser.NextExpression(); {
		node := parser.Expression()
		if node.Kind == unstable.KeyValue {
			l.addValue(l.addKey(current, node), node.Value())
			continue
		}
		current = l.addKey(root, node)
		if node.Kind == unstable.ArrayTable {
			key := node.Key()
			key.Next()
			item := &place{line: l.line(key.Node())}
			current.items = append(current.items, item)
			current = item
		}
	}
	return root
}

func (l locator) line(node *unstable.Node) int {
	before, _ := slices.BinarySearch(l, int(node.Raw.Offset))
	return before + 1
}

// addKey follows the dotted key of node from p, and adds the places that are new.
func (l locator) addKey(p *place, node *unstable.Node) *place {
	for parts := node.Key(); parts.Next(); {
		if len(p.items) > 0 { // [a.b] belongs to the latest [[a]]
			p = p.items[len(p.items)-1]
		}
		name := string(parts.Node().Data)
		if p.keys == nil {
			p.keys = map[string]*place{}
		}
		if p.keys[name] == nil {
			p.keys[name] = &place{line: l.line(parts.Node())}
		}
		p = p.keys[name]
	}
	return p
}

func (l locator) addValue(p *place, value *unstable.Node) {
	for children := value.Children(); children.Next(); {
		child := children.Node()
		if child.Kind == unstable.KeyValue {
			l.addValue(l.addKey(p, child), child.Value())
			continue
		}
		// The parser gives a nested list no offset.
		item := &place{line: max(p.line, l.line(child))}
		p.items = append(p.items, item)
		l.addValue(item, child)
	}
}
