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
	running sync.WaitGroup

	mu       sync.Mutex
	sessions map[uint64]session // by attachment
}

type session struct {
	*discovery.Session
	end context.CancelFunc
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

	ended := ls.sessions
	ls.sessions = make(map[uint64]session)
	for _, l := range up {
		if !l.Selected(ls.globs) {
			continue
		}
		s, ok := ended[l.Attachment]
		if ok {
			s.Update(discoveryLink(l))
			delete(ended, l.Attachment)
		} else {
			s = ls.start(ctx, l)
		}
		ls.sessions[l.Attachment] = s
	}
	for _, s := range ended {
		s.end()
	}
}

func (ls *links) start(ctx context.Context, l host.Link) session {
	ctx, end := context.WithCancel(ctx)
	s := discovery.NewSession(discoveryLink(l), discovery.Options{}, func(offers []discovery.Offer) {
		ls.agent.SetOffers(l.Attachment, offers)
	})
	ls.running.Go(func() { s.Run(ctx) })
	return session{s, end}
}

func (ls *links) refresh() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, s := range ls.sessions {
		s.Refresh()
	}
}

func discoveryLink(l host.Link) discovery.Link {
	link := discovery.Link{Name: l.Name, Index: l.Index, HardwareAddr: l.HardwareAddr, MTU: l.MTU}
	for _, address := range l.Addresses {
		link.Addresses = append(link.Addresses, discovery.Address(address))
	}
	return link
}
