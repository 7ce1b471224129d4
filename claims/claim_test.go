package claims

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"splitdns/dnsname"
)

const exampleSalt = "example salt octets (should be random)"

func claimOf(t testing.TB, parent, subdomains string, algorithm Algorithm, salt string) Claim {
	t.Helper()
	names, err := parseNames(strings.Fields(subdomains))
	if err != nil {
		t.Fatal(err)
	}
	c, err := New(dnsname.MustParse("dns.acme.net"), dnsname.MustParse(parent), names, algorithm, []byte(salt))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// The first row is RFC 9704's example. The token printed there is wrong: it
// was made from an earlier salt, by a script that dropped a zero octet.
func TestToken(t *testing.T) {
	for _, tt := range []struct {
		subdomains string
		algorithm  Algorithm
		salt, want string
	}{
		{"secret.project Payroll", SHA384, exampleSalt, "wA1lI3Tdnm2z3rbjAa6A998luwSDTU9LU45SoruhsTBtmcdL5BhalHS2v5UCSzal"},
		{"payroll secret.project", SHA512, exampleSalt, "wIm6e1N8xazkTm77Sada9x_iU_0RYhrvTT6O53bLNzCoCtg8SiW-U1-AOITyW3vrFzCI9nP4Bfa285T776Fo-w"},
		{"*", SHA384, exampleSalt, "6rHjERH3qEtlQcCnoVimUhztqPsSHI5MZ_dDvHOfJ7Je2jRqWsMsjt6ADXx-7GHJ"},
		{"mail vpn.intranet intranet mail", SHA384, exampleSalt, "MfTivTo09DNbOvkDFw58gTULnjSQ3jgef9OIVDIp90zeGslULjJA5lm232936w_o"},
	} {
		if got := claimOf(t, "acme.net", tt.subdomains, tt.algorithm, tt.salt).Token(); got != tt.want {
			t.Errorf("%s, %s: token %s, want %s", tt.subdomains, tt.algorithm, got, tt.want)
		}
	}
}

func TestStarIsTheParent(t *testing.T) {
	if got := claimOf(t, "acme.net", "*", SHA384, "s").Domains(); len(got) != 1 || got[0].String() != "acme.net" {
		t.Errorf("domains: %v", got)
	}
}

const exampleOption = "0401000000000000000000" + "0a7265736f6c766572313706706172656e74076578616d706c6500" +
	"06706172656e74076578616d706c6500" + "266578616d706c652073616c74206f6374657473202873686f756c642062652072616e646f6d29" +
	"07706179726f6c6c00" + "067365637265740770726f6a65637400"

const exampleJSON = `{"resolver":"resolver17.parent.example","parent":"parent.example","subdomains":["payroll","secret.project"],` +
	`"algorithm":"SHA384","salt":"ZXhhbXBsZSBzYWx0IG9jdGV0cyAoc2hvdWxkIGJlIHJhbmRvbSk"}`

func TestExampleInBothEncodings(t *testing.T) {
	body, _ := hex.DecodeString(exampleOption)
	c, err := ParseDHCP(body)
	if text, _ := json.Marshal(c); err != nil || string(text) != exampleJSON {
		t.Errorf("from DHCP: %s, %v", text, err)
	}
	untidy := `{"Parent": 1, "note": {}, "resolver": "Resolver17.parent.example.", "parent": "PARENT.example.", "algorithm": "sha384",
		"subdomains": ["secret.project.", "Payroll"], "salt": "ZXhhbXBsZSBzYWx0IG9jdGV0cyAoc2hvdWxkIGJlIHJhbmRvbSk="}`
	for _, text := range []string{exampleJSON, untidy} {
		var c Claim
		if err := json.Unmarshal([]byte(text), &c); err != nil || hex.EncodeToString(c.DHCP()) != exampleOption {
			t.Errorf("from %s: %x, %v", text, c.DHCP(), err)
		}
	}
}

func TestBadOptionNamesTheCause(t *testing.T) {
	for want, option := range map[string]string{
		"protocol is 3":    "03" + exampleOption[2:],
		"algorithm: 9":     "0409" + exampleOption[4:],
		"replay detection": "040101" + exampleOption[6:],
		"too few":          exampleOption[:20],
		"resolver: the":    exampleOption[:30],
		"salt: it is cut":  exampleOption[:120],
		"there are none":   strings.TrimSuffix(exampleOption, "07706179726f6c6c00067365637265740770726f6a65637400"),
		"only one claim":   exampleOption + exampleOption,
	} {
		body, _ := hex.DecodeString(option)
		_, err := ParseDHCP(body)
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrNotClaim) != (body[0] != 4) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestBadJSONNamesTheField(t *testing.T) {
	for want, edit := range map[string][2]string{
		"resolver: it is missing":         {`"resolver"`, `"Resolver"`},
		"resolver: 10.0.0.1 is not a":     {"resolver17.parent.example", "10.0.0.1"},
		"parent: it must be a string":     {`"parent.example"`, "7"},
		"subdomains: it must be an array": {`["payroll","secret.project"]`, `"payroll"`},
		"subdomains: one is empty":        {"payroll", "."},
		`subdomains: "pay roll"`:          {"payroll", "pay roll"},
		`algorithm: "SHA256"`:             {"SHA384", "SHA256"},
		"salt: it is not base64url":       {"ZXhh", "ZX+h"},
		"salt: it has 338 octets":         {"ZXhh", strings.Repeat("ZXhh", 101)},
	} {
		err := json.Unmarshal([]byte(strings.Replace(exampleJSON, edit[0], edit[1], 1)), new(Claim))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestEncodingsRoundTrip(t *testing.T) {
	name := rapid.Map(rapid.StringMatching(`[a-cA-C*_]{1,3}(\.[a-c\-]{1,3}|\.\\0[0-9][0-9]){0,3}`), dnsname.MustParse)
	rapid.Check(t, func(t *rapid.T) {
		c, err := New(dnsname.MustParse("dns.acme.net"), name.Draw(t, "parent"), rapid.SliceOfN(name, 1, 9).Draw(t, "subdomains"),
			rapid.SampledFrom([]Algorithm{SHA384, SHA512}).Draw(t, "algorithm"), rapid.SliceOfN(rapid.Byte(), 0, 255).Draw(t, "salt"))
		if err != nil {
			t.Fatal(err)
		}
		checkRoundTrip(t, c)
	})
}

func FuzzParseDHCP(f *testing.F) {
	body, _ := hex.DecodeString(exampleOption)
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		if c, err := ParseDHCP(body); err == nil {
			checkRoundTrip(t, c)
		}
	})
}

func FuzzUnmarshalJSON(f *testing.F) {
	f.Add([]byte(exampleJSON))
	f.Fuzz(func(t *testing.T, text []byte) {
		var c Claim
		if c.UnmarshalJSON(text) == nil {
			checkRoundTrip(t, c)
		}
	})
}

func checkRoundTrip(t rapid.TB, c Claim) {
	if again, err := ParseDHCP(c.DHCP()); err != nil || !reflect.DeepEqual(again, c) {
		t.Fatalf("through DHCP, %v became %v, %v", c, again, err)
	}
	var again Claim
	text, _ := json.Marshal(c)
	if err := json.Unmarshal(text, &again); err != nil || !reflect.DeepEqual(again, c) {
		t.Fatalf("through JSON, %v became %v, %v", c, again, err)
	}
}
