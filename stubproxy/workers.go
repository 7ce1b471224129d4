package stubproxy

import (
	"sync"
	"time"
)

// linger is how long idle workers are kept. Their one timer runs only while there are some.
const linger = time.Second

// workers run jobs on goroutines that they reuse. An exchange needs a deep
// stack, and growing a new one each time costs a tenth of a cache miss.
type workers struct {
	running sync.WaitGroup

	mu    sync.Mutex
	idle  []chan func() // the last one has the warmest stack
	timer *time.Timer
	ended bool
}

func (w *workers) run(job func()) {
	w.mu.Lock()
	if n := len(w.idle); n > 0 {
		jobs := w.idle[n-1]
		w.idle = w.idle[:n-1]
		w.mu.Unlock()
		jobs <- job
		return
	}
	w.mu.Unlock()
	w.running.Go(func() {
		jobs := make(chan func(), 1)
		for job := job; job != nil; job = <-jobs {
			if job(); !w.rest(jobs) {
				return
			}
		}
	})
}

func (w *workers) rest(jobs chan func()) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.ended {
		return false
	}
	if w.idle = append(w.idle, jobs); w.timer == nil {
		w.timer = time.AfterFunc(linger, func() { w.dismiss(false) })
	}
	return true
}

func (w *workers) dismiss(forGood bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, jobs := range w.idle {
		close(jobs)
	}
	if w.timer != nil {
		w.timer.Stop()
	}
	w.idle, w.timer, w.ended = nil, nil, w.ended || forGood
}

// wait returns once all jobs are done. No more may be run.
func (w *workers) wait() {
	w.dismiss(true)
	w.running.Wait()
}
