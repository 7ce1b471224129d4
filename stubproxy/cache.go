package stubproxy

import (
	"sync"
	"sync/atomic"
)

const (
	cacheBytes    = 16 << 20
	entryOverhead = 224 // an entry, its answer, and its slot in the map
)

// A cache holds answers up to a size. When it is full, the oldest entry that
// has not been used since the last sweep goes (the second-chance policy), so
// that a hit needs no more than a read lock.
type cache struct {
	mu          sync.RWMutex
	entries     map[string]*entry
	first, last *entry // oldest and newest
	bytes       int
}

type entry struct {
	key        string
	answer     *answer
	used       atomic.Bool  // since the last sweep
	hits       atomic.Int32 // counted up to popularHits; one more once a refresh has started
	prev, next *entry
}

func (e *entry) size() int {
	size := entryOverhead + len(e.key) + len(e.answer.wire) + 2*len(e.answer.ttls)
	if e.answer.ede != nil {
		size += len(e.answer.ede.ExtraText)
	}
	return 2 * size // the collector lets the heap grow to twice what is in use
}

// hit counts a use of the entry, and reports whether it is popular.
func (e *entry) hit() (popular bool) {
	if !e.used.Load() {
		e.used.Store(true)
	}
	hits := e.hits.Load()
	if hits < popularHits && e.hits.CompareAndSwap(hits, hits+1) {
		hits++
	}
	return hits == popularHits
}

// claimRefresh is true once for a popular entry.
func (e *entry) claimRefresh() bool { return e.hits.CompareAndSwap(popularHits, popularHits+1) }

// get returns the entry under key, which may have expired, or nil.
func (c *cache) get(key []byte) *entry {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.entries[string(key)]
}

func (c *cache) size() (entries, bytes int) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.entries), c.bytes
}

// put stores an answer if current holds. Checking that under the lock keeps an
// answer from slipping in behind the purge that should have dropped it.
func (c *cache) put(key string, a *answer, current func() bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !current() {
		return
	}
	if old := c.entries[key]; old != nil {
		c.remove(old)
	}
	if a.expires <= a.fetched {
		return
	}
	e := &entry{key: key, answer: a}
	for c.bytes+e.size() > cacheBytes {
		oldest := c.first
		c.remove(oldest)
		if oldest.used.Swap(false) {
			c.add(oldest)
		}
	}
	c.add(e)
}

// purge runs change and drops the entries that are then unwanted, as one step.
func (c *cache) purge(change func(), unwanted func(key string, a *answer) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	for key, e := range c.entries {
		if unwanted(key, e.answer) {
			c.remove(e)
		}
	}
	if len(c.entries) == 0 {
		c.entries = nil // a map never shrinks
	}
}

func (c *cache) add(e *entry) {
	if c.entries == nil {
		c.entries = make(map[string]*entry)
	}
	e.prev, e.next = c.last, nil
	if c.last == nil {
		c.first = e
	} else {
		c.last.next = e
	}
	c.last, c.entries[e.key] = e, e
	c.bytes += e.size()
}

func (c *cache) remove(e *entry) {
	if e.prev == nil {
		c.first = e.next
	} else {
		e.prev.next = e.next
	}
	if e.next == nil {
		c.last = e.prev
	} else {
		e.next.prev = e.prev
	}
	delete(c.entries, e.key)
	c.bytes -= e.size()
}
