package daemon

import (
	"context"
	"maps"
	"reflect"
	"runtime"
	"slices"
	"sync"

	"splitdns/agent"
	"splitdns/discovery"
	"splitdns/dnsname"
	"splitdns/internal/config"
	"splitdns/internal/host"
)

const maxSearchPerLink = 8

// links feeds the agent with the machine's links, and runs a discovery session
// for each attachment of those that are selected.
type links struct {
	agent   *agent.Agent
	system  *system
	known   chan struct{} // closed once the links have first been read
	running sync.WaitGroup

	mu          sync.Mutex
	life        context.Context // of the sessions
	globs       []string
	opts        discovery.Options
	settings    map[string]host.LinkSettings
	attachments []*attachment
	changed     chan struct{} // closed when attachments is replaced
}

// An attachment is a link's stay on one network.
type attachment struct {
	host.Link
	session *discovery.Session // nil unless the link is selected
	end     context.CancelFunc
	learned []discovery.Offer          // by the session
	handed  map[string]discovery.Offer // by hooks
}

func (ls *links) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer ls.running.Wait()
	defer cancel()
	known := sync.OnceFunc(func() { close(ls.known) })
	err := host.WatchLinks(ctx, func(up []host.Link) {
		ls.update(ctx, up)
		known()
	})
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if runtime.GOOS != "linux" && len(ls.globs) == 0 {
		return nil
	}
	return err
}

func (ls *links) update(ctx context.Context, up []host.Link) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ended := ls.attachments
	ls.life, ls.attachments = ctx, nil
	for _, l := range up {
		if l.Name == host.OwnLink {
			continue
		}
		at := &attachment{handed: make(map[string]discovery.Offer)}
		if i := slices.IndexFunc(ended, func(old *attachment) bool { return old.Attachment == l.Attachment }); i >= 0 {
			at = ended[i]
			ended = slices.Delete(ended, i, i+1)
		}
		if at.Link = l; at.session != nil {
			at.session.Update(discoveryLink(l))
		}
		ls.attachments = append(ls.attachments, at)
	}
	for _, at := range ended {
		at.stop()
	}
	ls.apply()
	close(ls.changed)
	ls.changed = make(chan struct{})
}

func (ls *links) configure(cfg config.Config) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if !cfg.Roots.Equal(ls.opts.Roots) {
		for _, at := range ls.attachments {
			at.stop()
		}
	}
	ls.globs, ls.opts.Roots = cfg.Interfaces, cfg.Roots
	ls.apply()
}

func (ls *links) setSettings(settings map[string]host.LinkSettings) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if !reflect.DeepEqual(settings, ls.settings) {
		ls.settings = settings
		ls.tellAgent()
		for _, at := range ls.attachments {
			ls.submit(at)
		}
		ls.tellSearch()
	}
}

// announce returns once the agent has heard of the links again.
func (ls *links) announce() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.tellAgent()
}

func (ls *links) refresh() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, at := range ls.attachments {
		if at.session != nil {
			at.session.Refresh()
		}
	}
}

// apply brings all in line with the links and their selection. The caller holds
// ls.mu, as for all that follows.
func (ls *links) apply() {
	var up []host.Link
	for _, at := range ls.attachments {
		up = append(up, at.Link)
	}
	ls.system.SetLinks(up, ls.globs)
	ls.tellAgent() // it hears of a link before it can hear the link's offers
	for _, at := range ls.attachments {
		switch selected := at.Selected(ls.globs); {
		case selected && at.session == nil:
			ls.start(at)
		case !selected && (at.session != nil || at.learned != nil):
			at.stop()
			at.learned = nil
		default:
			continue
		}
		ls.submit(at)
	}
	ls.tellSearch()
}

func (ls *links) start(at *attachment) {
	ctx, end := context.WithCancel(ls.life)
	session := discovery.NewSession(discoveryLink(at.Link), ls.opts, func(offers []discovery.Offer) {
		ls.mu.Lock()
		defer ls.mu.Unlock()
		if ctx.Err() == nil {
			at.learned = offers
			ls.submit(at)
			ls.tellSearch()
		}
	})
	at.session, at.end = session, end
	ls.running.Go(func() { session.Run(ctx) })
}

func (at *attachment) stop() {
	if at.session != nil {
		at.session = nil
		at.end()
	}
}

func (ls *links) tellAgent() {
	var all []agent.Link
	for _, at := range ls.attachments {
		link := agent.Link{
			Name: at.Name, Index: at.Index, Attachment: at.Attachment,
			Connection: ls.settings[at.Name].Connection, Unlisted: !at.Selected(ls.globs),
		}
		for _, address := range at.Addresses {
			link.Addresses = append(link.Addresses, address.Prefix)
		}
		all = append(all, link)
	}
	ls.agent.SetLinks(all)
}

// submit tells the agent all that an attachment offers. The system's word comes
// first: it has what the user has set by hand.
func (ls *links) submit(at *attachment) {
	var offers []discovery.Offer
	if s := ls.settings[at.Name]; len(s.Servers)+len(s.Search) > 0 {
		offers = append(offers, discovery.Offer{Source: discovery.System, Servers: s.Servers, Domains: s.Search})
	}
	for _, id := range slices.Sorted(maps.Keys(at.handed)) {
		offers = append(offers, at.handed[id])
	}
	ls.agent.SetOffers(at.Attachment, append(offers, at.learned...))
}

// tellSearch passes on the hints that the system does not report: those of
// PvDs, and without NetworkManager those of IPv6.
func (ls *links) tellSearch() {
	var search []dnsname.Name
	for _, at := range ls.attachments {
		var zones []dnsname.Name
		for _, offer := range at.learned {
			if offer.Source == discovery.PvD || offer.Source != discovery.DHCPv4 && ls.settings[at.Name].Connection == "" {
				zones = append(zones, offer.Domains...)
			}
		}
		search = append(search, zones[:min(len(zones), maxSearchPerLink)]...)
	}
	ls.system.setSearch(search)
}

func discoveryLink(l host.Link) discovery.Link {
	link := discovery.Link{Name: l.Name, Index: l.Index, HardwareAddr: l.HardwareAddr, MTU: l.MTU}
	for _, address := range l.Addresses {
		link.Addresses = append(link.Addresses, discovery.Address(address))
	}
	return link
}
