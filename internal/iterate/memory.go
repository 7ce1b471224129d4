package iterate

import (
	"sync"
	"time"

	"splitdns/internal/clock"
)

const (
	minMemory  = 5 * time.Second // so that what one look-up learns lasts to its end
	maxMemory  = 24 * time.Hour
	maxEntries = 1024
)

// A memory is a small map whose entries expire.
type memory[K comparable, V any] struct {
	mu      sync.Mutex
	entries map[K]remembered[V]
}

type remembered[V any] struct {
	value V
	until time.Time
}

func (m *memory[K, V]) get(key K) (value V, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if entry := m.entries[key]; clock.Now().Before(entry.until) {
		return entry.value, true
	}
	return value, false
}

func (m *memory[K, V]) has(key K) bool {
	_, ok := m.get(key)
	return ok
}

func (m *memory[K, V]) put(key K, value V, ttl time.Duration) { m.store(key, value, ttl, false) }

// extend is put, except that it never shortens an entry's life.
func (m *memory[K, V]) extend(key K, value V, ttl time.Duration) { m.store(key, value, ttl, true) }

func (m *memory[K, V]) store(key K, value V, ttl time.Duration, keepLonger bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	until := clock.Now().Add(min(max(ttl, minMemory), maxMemory))
	if keepLonger && m.entries[key].until.After(until) {
		return
	}
	if m.entries == nil || len(m.entries) >= maxEntries {
		m.entries = make(map[K]remembered[V])
	}
	m.entries[key] = remembered[V]{value, until}
}
