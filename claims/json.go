package claims

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"splitdns/dnsname"
)

// MarshalJSON returns the claim as an entry of a PvD's splitDnsClaims (RFC 9704 §5.2.2).
func (c Claim) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Resolver   dnsname.Name   `json:"resolver"`
		Parent     dnsname.Name   `json:"parent"`
		Subdomains []dnsname.Name `json:"subdomains"`
		Algorithm  string         `json:"algorithm"`
		Salt       string         `json:"salt"`
	}{c.resolver, c.parent, c.subdomains, c.algorithm.String(), base64.RawURLEncoding.EncodeToString(c.salt)})
}

// UnmarshalJSON reads what MarshalJSON writes. It ignores unknown keys, and
// takes names in any case or order, with a final dot or in Unicode.
func (c *Claim) UnmarshalJSON(data []byte) error {
	// Not a struct: that would take an unknown key "Parent" for "parent".
	var object map[string]json.RawMessage
	if json.Unmarshal(data, &object) != nil || object == nil {
		return errors.New("a claim must be a JSON object")
	}
	resolver, err := field(object, "resolver", dnsname.Parse)
	if err != nil {
		return err
	}
	parent, err := field(object, "parent", dnsname.Parse)
	if err != nil {
		return err
	}
	subdomains, err := field(object, "subdomains", parseNames)
	if err != nil {
		return err
	}
	algorithm, err := field(object, "algorithm", ParseAlgorithm)
	if err != nil {
		return err
	}
	salt, err := field(object, "salt", decodeBase64URL)
	if err != nil {
		return err
	}
	*c, err = New(resolver, parent, subdomains, algorithm, salt)
	return err
}

// field decodes and then parses one required key. Its errors name the key.
func field[Text string | []string, Value any](object map[string]json.RawMessage, key string, parse func(Text) (Value, error)) (value Value, err error) {
	raw, ok := object[key]
	if !ok || string(raw) == "null" {
		return value, fmt.Errorf("%s: it is missing", key)
	}
	var text Text
	if json.Unmarshal(raw, &text) != nil {
		if key == "subdomains" {
			return value, fmt.Errorf("%s: it must be an array of strings", key)
		}
		return value, fmt.Errorf("%s: it must be a string", key)
	}
	if value, err = parse(text); err != nil {
		return value, fmt.Errorf("%s: %w", key, err)
	}
	return value, nil
}

func parseNames(texts []string) (names []dnsname.Name, err error) {
	names = make([]dnsname.Name, len(texts))
	for i, text := range texts {
		if names[i], err = dnsname.Parse(text); err != nil {
			return nil, err
		}
	}
	return names, nil
}

// decodeBase64URL accepts padding. Its error does not quote the text, which may be a salt.
func decodeBase64URL(text string) ([]byte, error) {
	b, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(text), "="))
	if err != nil {
		return nil, fmt.Errorf("it is not base64url, which has - and _ in place of + and /: %w", err)
	}
	return b, nil
}
