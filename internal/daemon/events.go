package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/miekg/dns"

	"splitdns/agent"
	"splitdns/stubproxy"
)

// A watcher that falls this far behind misses events, and holds nothing up.
const watchBuffer = 1024

// events hands what happens to the log and to those who watch.
type events struct {
	log   *slog.Logger
	proxy *stubproxy.Proxy

	mu       sync.Mutex
	watchers map[chan agent.Event]bool // true if it wants queries too
}

// publish logs links and claims only at debug level, since a journal of them
// would be a history of the user's networks. It never logs queries.
func (e *events) publish(event agent.Event) {
	switch event.Kind {
	case "query":
	case "upstream", "portal":
		e.log.Info(event.Message)
	default:
		e.log.Debug(event.Message, "link", event.Link)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	for watcher, queries := range e.watchers {
		if queries || event.Kind != "query" {
			select {
			case watcher <- event:
			default:
			}
		}
	}
}

func (e *events) watch(ctx context.Context, queries bool) <-chan agent.Event {
	watcher := make(chan agent.Event, watchBuffer)
	e.changeWatchers(func() { e.watchers[watcher] = queries })
	context.AfterFunc(ctx, func() {
		e.changeWatchers(func() { delete(e.watchers, watcher) })
		close(watcher)
	})
	return watcher
}

// changeWatchers has the stub report queries only while someone wants them.
func (e *events) changeWatchers(change func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.watchers == nil {
		e.watchers = make(map[chan agent.Event]bool)
	}
	change()
	for _, queries := range e.watchers {
		if queries {
			e.proxy.Observe(e.publishQuery)
			return
		}
	}
	e.proxy.Observe(nil)
}

func (e *events) publishQuery(r stubproxy.Result) {
	message := fmt.Sprintf("%s %s: %s by route %s", r.Name, dns.Type(r.Type), dns.RcodeToString[r.Reply.Rcode], r.Route)
	switch {
	case r.Cached:
		message += ", cached"
	case r.Resolver != "":
		message += fmt.Sprintf(" from %s in %s", r.Resolver, r.Took.Round(100*time.Microsecond))
	}
	e.publish(agent.Event{Time: time.Now(), Kind: "query", Message: message})
}
