package daemon

import (
	"context"
	"runtime"
	"slices"
	"sync"

	"splitdns/agent"
	"splitdns/discovery"
	"splitdns/internal/host"
)

// links feeds the agent with the machine's links, and runs a discovery session
// for each attachment of those that are selected.
type links struct {
	agent   *agent.Agent
	globs   []string
	opts    discovery.Options
	running sync.WaitGroup

	mu          sync.Mutex
	attachments map[uint64]*attachment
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
	if runtime.GOOS != "linux" && len(ls.globs) == 0 {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer ls.running.Wait()
	defer cancel()
	return host.WatchLinks(ctx, func(up []host.Link) { ls.update(ctx, up) })
}

func (ls *links) update(ctx context.Context, up []host.Link) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	up = slices.DeleteFunc(slices.Clone(up), func(l host.Link) bool { return l.Name == host.OwnLink })

	// The agent hears of a link before it can hear the link's offers.
	var all []agent.Link
	for _, l := range up {
		link := agent.Link{Name: l.Name, Index: l.Index, Attachment: l.Attachment, Unlisted: !l.Selected(ls.globs)}
		for _, address := range l.Addresses {
			link.Addresses = append(link.Addresses, address.Prefix)
		}
		all = append(all, link)
	}
	ls.agent.SetLinks(all)

	ended := ls.attachments
	ls.attachments = make(map[uint64]*attachment)
	for _, l := range up {
		at := ended[l.Attachment]
		if at == nil {
			at = ls.attach(ctx, l)
		} else if at.session != nil {
			at.session.Update(discoveryLink(l))
		}
		at.Link, ls.attachments[l.Attachment] = l, at
		delete(ended, l.Attachment)
	}
	for _, at := range ended {
		at.end()
	}
	close(ls.changed)
	ls.changed = make(chan struct{})
}

func (ls *links) attach(ctx context.Context, l host.Link) *attachment {
	ctx, end := context.WithCancel(ctx)
	at := &attachment{Link: l, end: end, handed: make(map[string]discovery.Offer)}
	if l.Selected(ls.globs) {
		at.session = discovery.NewSession(discoveryLink(l), ls.opts, func(offers []discovery.Offer) {
			ls.mu.Lock()
			defer ls.mu.Unlock()
			at.learned = offers
			ls.submit(at)
		})
		ls.running.Go(func() { at.session.Run(ctx) })
	}
	return at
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

func discoveryLink(l host.Link) discovery.Link {
	link := discovery.Link{Name: l.Name, Index: l.Index, HardwareAddr: l.HardwareAddr, MTU: l.MTU}
	for _, address := range l.Addresses {
		link.Addresses = append(link.Addresses, discovery.Address(address))
	}
	return link
}
