package dnssec

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// A scenario is a Deckard .rpl file: a configuration, the canned replies of
// authoritative servers, and steps that ask questions and give the answers.
type scenario struct {
	config map[string][]string
	ranges []*replyRange
	steps  []*scenarioStep
}

// A replyRange is what some servers say from one step to another.
type replyRange struct {
	first, last int
	addrs       []netip.Addr // none means all
	entries     []*rplEntry
}

type scenarioStep struct {
	id     int
	kind   string
	elapse time.Duration
	entry  *rplEntry
}

// An rplEntry is a message, and says which of its parts are to be compared.
type rplEntry struct {
	msg           dns.Msg
	match, adjust []string
	do, raw       bool
}

func (e *rplEntry) matchesOn(part string) bool {
	return slices.Contains(e.match, part) || slices.Contains(e.match, "all")
}

// rplLines hands out a file's lines, without comments and blank ones.
type rplLines struct {
	rest   string
	number int
}

var beforeComment = regexp.MustCompile(`^(?:[^;"\\]|\\.|"(?:[^"\\]|\\.)*"?)*`)

func (l *rplLines) next() (line string, ok bool) {
	for line == "" && l.rest != "" {
		line, l.rest, _ = strings.Cut(l.rest, "\n")
		l.number++
		if line = strings.TrimSpace(beforeComment.FindString(line)); strings.HasPrefix(line, "#") {
			line = ""
		}
	}
	return line, line != ""
}

func parseScenario(text string) (*scenario, error) {
	s, lines := &scenario{config: make(map[string][]string)}, &rplLines{rest: text}
	for line, ok := lines.next(); ok && line != "CONFIG_END"; line, ok = lines.next() {
		line, _, _ = strings.Cut(line, "#")
		key, value, _ := strings.Cut(line, ":")
		s.config[key] = append(s.config[key], strings.Trim(value, " \t\"'"))
	}
	if err := s.parseBody(lines); err != nil {
		return nil, fmt.Errorf("line %d: %w", lines.number, err)
	}
	return s, nil
}

func (s *scenario) parseBody(lines *rplLines) (err error) {
	var open *replyRange
	for line, ok := lines.next(); ok; line, ok = lines.next() {
		switch words := strings.Fields(line); {
		case words[0] == "SCENARIO_END":
			return nil
		case words[0] == "SCENARIO_BEGIN", words[0] == "RANGE_END":
			open = nil
		case words[0] == "RANGE_BEGIN":
			open = new(replyRange)
			s.ranges = append(s.ranges, open)
			_, err = fmt.Sscan(line, new(string), &open.first, &open.last)
		case words[0] == "ADDRESS" && open != nil && len(words) > 1:
			var addr netip.Addr
			addr, err = netip.ParseAddr(words[1])
			open.addrs = append(open.addrs, addr)
		case words[0] == "STEP":
			step := new(scenarioStep)
			open, s.steps = nil, append(s.steps, step)
			if _, err = fmt.Sscan(line, new(string), &step.id, &step.kind); step.kind == "TIME_PASSES" {
				step.elapse, err = time.ParseDuration(words[len(words)-1] + "s")
			}
		case words[0] == "ENTRY_BEGIN" && open != nil:
			var entry *rplEntry
			entry, err = parseEntry(lines)
			open.entries = append(open.entries, entry)
		case words[0] == "ENTRY_BEGIN" && len(s.steps) > 0:
			s.steps[len(s.steps)-1].entry, err = parseEntry(lines)
		default:
			err = fmt.Errorf("%q is out of place", words[0])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func parseEntry(lines *rplLines) (*rplEntry, error) {
	e, section := new(rplEntry), ""
	for line, ok := lines.next(); ok; line, ok = lines.next() {
		switch words := strings.Fields(line); words[0] {
		case "ENTRY_END":
			if e.match == nil {
				e.match = []string{"opcode", "question"}
			}
			return e, nil
		case "MATCH":
			e.match = append(e.match, words[1:]...)
		case "ADJUST":
			e.adjust = append(e.adjust, words[1:]...)
		case "REPLY", "FLAGS":
			e.setHeader(words[1:])
		case "SECTION":
			section = words[len(words)-1]
		case "RAW":
			e.raw, section = true, "RAW"
		case "MANDATORY", "EDNS", "TSIG": // these are about the resolver's traffic, not its verdict
		default:
			for strings.Count(line, "(") > strings.Count(line, ")") && !strings.Contains(line, `"`) && ok {
				var more string
				more, ok = lines.next()
				line += " " + more
			}
			if err := e.add(section, line); err != nil {
				return nil, err
			}
		}
	}
	return nil, errors.New("ENTRY_END is missing")
}

func (e *rplEntry) setHeader(words []string) {
	flags := map[string]*bool{
		"AA": &e.msg.Authoritative, "AD": &e.msg.AuthenticatedData, "CD": &e.msg.CheckingDisabled, "DO": &e.do,
	}
	for _, word := range words {
		if flag := flags[word]; flag != nil {
			*flag = true
		} else if rcode, ok := dns.StringToRcode[word]; ok {
			e.msg.Rcode = rcode
		}
	}
}

func (e *rplEntry) add(section, line string) error {
	records := map[string]*[]dns.RR{"ANSWER": &e.msg.Answer, "AUTHORITY": &e.msg.Ns, "ADDITIONAL": &e.msg.Extra}[section]
	switch {
	case section == "RAW":
		return nil
	case section == "QUESTION":
		return e.addQuestion(strings.Fields(line))
	case records == nil:
		return fmt.Errorf("%q is in no section", line)
	}
	rr, err := parseRecord(line)
	*records = append(*records, rr)
	return err
}

func (e *rplEntry) addQuestion(words []string) error {
	q := dns.Question{Name: dns.Fqdn(words[0]), Qclass: dns.ClassINET}
	for i, word := range words[1:] {
		word = strings.ToUpper(word)
		if class, ok := dns.StringToClass[word]; ok && (word != "ANY" || i+2 < len(words)) {
			q.Qclass = class
		} else if qtype, ok := dns.StringToType[word]; ok {
			q.Qtype = qtype
		} else if number, ok := strings.CutPrefix(word, "TYPE"); ok {
			qtype, err := strconv.ParseUint(number, 10, 16)
			if err != nil {
				return err
			}
			q.Qtype = uint16(qtype)
		}
	}
	e.msg.Question = append(e.msg.Question, q)
	return nil
}

// Other parsers take an algorithm's name in a DS record.
var namedAlgorithm = regexp.MustCompile(`(\sDS\s+\d+\s+)([A-Z][A-Z0-9-]+)`)

// parseRecord returns a record as it would come off the wire.
func parseRecord(line string) (dns.RR, error) {
	if m := namedAlgorithm.FindStringSubmatch(line); m != nil {
		line = strings.Replace(line, m[0], m[1]+strconv.Itoa(int(dns.StringToAlgorithm[m[2]])), 1)
	}
	rr, err := dns.NewRR(line)
	if err != nil || rr == nil {
		return nil, errors.Join(fmt.Errorf("%q is not a record", line), err)
	}
	switch rr := rr.(type) {
	case *dns.RRSIG:
		rr.Signature = repad(rr.Signature)
	case *dns.DNSKEY:
		rr.PublicKey = repad(rr.PublicKey)
	case *dns.NSEC:
		slices.Sort(rr.TypeBitMap)
	case *dns.NSEC3:
		slices.Sort(rr.TypeBitMap)
		rr.SaltLength = uint8(hex.DecodedLen(len(rr.Salt)))
	}
	wire := make([]byte, dns.Len(rr)+1)
	end, err := dns.PackRR(rr, wire, 0, nil, false)
	if err != nil {
		return nil, err
	}
	rr, _, err = dns.UnpackRR(wire[:end], 0)
	return rr, err
}

// repad mends the padding of base64, which other parsers do not check.
func repad(text string) string {
	text = strings.TrimRight(text, "=")
	return text + strings.Repeat("=", -len(text)&3)
}

// date returns the time at which the scenario starts.
func (s *scenario) date() (time.Time, error) {
	if dates := s.config["val-override-date"]; dates != nil {
		return time.Parse("20060102150405", dates[len(dates)-1])
	}
	if stamps := s.config["val-override-timestamp"]; stamps != nil {
		seconds, err := strconv.ParseInt(stamps[len(stamps)-1], 10, 64)
		return time.Unix(seconds, 0), err
	}
	return time.Now(), nil
}
