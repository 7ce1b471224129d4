package claims

import "strings"

// A record is one TXT record at a claim's verification name.
type record struct {
	tokens []string
	ds     []string
}

// parseRecord reads key=value pairs. RFC 9704 gives no grammar: its example
// separates them with commas, and the draft that it cites with spaces.
func parseRecord(text string) record {
	var r record
	for item := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' || c == ' ' || c == '\t' }) {
		switch key, value, _ := strings.Cut(item, "="); strings.ToLower(key) {
		case "token":
			r.tokens = append(r.tokens, value)
		case "ds":
			r.ds = append(r.ds, value)
		}
	}
	return r
}
