// Package pacer sets the rates of the paced queues of a Linear or Predictive link. Once a period it
// reads the queues' counters, asks a pace.Controller for new rates, and writes those to HTB. Start
// with Start and Pacer.tick.
//
// Each paced class has two queues. The classifier sends its packets to the plain queue, whose rate
// is fixed. An eBPF program redirects them to the paced queue, but only while a meter.Lease lasts, and
// the pacer's ticks renew that lease. So if the pacer stops for any reason, traffic returns to the
// plain queues and is not left at a stale rate.
package pacer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/pace"
	"github.com/tailbound/tailbound/internal/model/units"
)

const (
	// renewalInterval is the least time between two renewals of the lease.
	renewalInterval = 100 * time.Millisecond
	// leaseGrace is how much longer than a period each renewal lasts.
	leaseGrace = 500 * time.Millisecond
)

// Config says what to pace.
type Config struct {
	Device shaper.Device
	Tree   shaper.Tree
	Law    pace.Law
	// Classes has an entry for each paced leaf of the tree, in the tree's order.
	Classes []pace.Class
}

// redirects pairs each plain queue with its paced queue, in the order of Classes.
func (c Config) redirects() (redirects []meter.Redirect) {
	for _, leaf := range c.Tree.Leaves {
		if leaf.Paced != 0 {
			redirects = append(redirects, meter.Redirect{From: leaf.ID, To: leaf.Paced})
		}
	}
	return redirects
}

func (c Config) period() time.Duration {
	return time.Duration(c.Law.Period * units.Seconds(time.Second))
}

// Observer has callbacks for a pacer's events. They run in the pacer's goroutine with its lock
// held, so they must not call its methods.
type Observer struct {
	// Ticked is called at each tick that could read the counters. A tick is late if it ran more
	// than a quarter of a period after it was due. It is overloaded if the classes wanted more than
	// the link had available.
	Ticked func(late, overloaded bool)
	// Changed is called when the list of throttled classes changes, or an error appears or clears.
	Changed func()
}

// State describes the health of a pacer.
type State struct {
	// Throttled lists the throttled classes, by the IDs of their plain queues. A class is throttled
	// if its senders would send more if it were served faster, as TCP does.
	Throttled []datapath.ID
	// Err is the latest error, once ticks have been failing for longer than the lease lasts.
	// Otherwise it is nil.
	Err error
}

// Pacer paces one link in a goroutine of its own. It is safe for concurrent use.
type Pacer struct {
	// Lease must be given to the interface's programs.
	Lease    *meter.Lease
	observer Observer

	mu         sync.Mutex
	config     Config
	redirects  []meter.Redirect
	rateSetter *shaper.RateSetter
	controller *pace.Controller
	// counters is the reading of the last successful step.
	counters map[datapath.ID]shaper.Counters
	// lastStep and lastRenewal are on the clock of datapath.Now.
	lastStep, lastRenewal time.Duration
	state                 State
	stopped               bool
}

// Start starts a pacer. The tree need not be installed yet: until it is, ticks fail and the lease
// is not renewed.
func Start(c Config, observer Observer) (p *Pacer, err error) {
	p = &Pacer{
		observer:   observer,
		config:     c,
		redirects:  c.redirects(),
		controller: pace.NewController(c.Law, c.Classes),
		counters:   map[datapath.ID]shaper.Counters{},
		lastStep:   datapath.Now(),
	}
	if p.Lease, err = meter.NewLease(p.redirects); err != nil {
		return nil, err
	}
	if p.rateSetter, err = shaper.OpenRateSetter(c.Device, c.Tree); err != nil {
		return nil, errors.Join(err, p.Lease.Close())
	}
	alarm, err := newAlarm()
	if err != nil {
		return nil, errors.Join(err, p.Stop())
	}
	go func() {
		defer alarm.Close()
		next := datapath.Now()
		for running := true; running; {
			alarm.sleepUntil(next)
			next, running = p.tick(next)
		}
	}()
	return p, nil
}

// Retune applies new settings and keeps the controller's state. It returns false, and changes
// nothing, if they are for another interface or other queues, or cannot be applied. The caller must
// then start a new pacer.
func (p *Pacer) Retune(c Config) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.Device.Index != p.config.Device.Index || !slices.Equal(c.redirects(), p.redirects) {
		return false
	}
	rateSetter, err := shaper.OpenRateSetter(c.Device, c.Tree)
	if err != nil {
		return false
	}
	p.rateSetter.Close()
	p.rateSetter = rateSetter
	p.config = c
	p.controller.Retune(c.Law, c.Classes)
	return true
}

// State returns the state as of the latest tick.
func (p *Pacer) State() State {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state
}

// Stop ends the lease, and lets the paced queues empty.
func (p *Pacer) Stop() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopped = true
	defer p.rateSetter.Close()
	return errors.Join(p.Lease.Renew(0), p.rateSetter.Drain(), p.Lease.Close())
}

// tick runs one period's step, renews the lease if that succeeded, and returns when the next tick
// is due. Ticks fall on multiples of the period on the kernel's clock. The meter's bins are
// numbered on the same clock, so a replay of them can tell which period each belongs to.
func (p *Pacer) tick(due time.Duration) (next time.Duration, running bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stopped {
		return 0, false
	}
	counters, err := p.rateSetter.Read()
	now := datapath.Now()
	period := p.config.period()
	next = now.Round(period) + period
	if err == nil {
		var overloaded bool
		overloaded, err = p.step(counters, pace.Tick{SinceLast: seconds(now - p.lastStep), UntilNext: seconds(next - now)})
		p.observer.Ticked(now-due > period/4, overloaded)
	}
	if err == nil {
		maps.Copy(p.counters, counters)
		p.lastStep = now
		if now-p.lastRenewal >= renewalInterval {
			p.lastRenewal = now
			err = p.Lease.Renew(period + leaseGrace)
		}
	}
	p.updateState(now, err)
	return next, true
}

// updateState records the outcome of a tick, and tells the observer of any change.
func (p *Pacer) updateState(now time.Duration, err error) {
	var state State
	if now-p.lastStep > p.config.period()+leaseGrace {
		state.Err = err
	}
	for i, redirect := range p.redirects {
		if p.controller.Throttled(i) {
			state.Throttled = append(state.Throttled, redirect.From)
		}
	}
	changed := (state.Err == nil) != (p.state.Err == nil) || !slices.Equal(state.Throttled, p.state.Throttled)
	p.state = state
	if changed {
		p.observer.Changed()
	}
}

// step gives the controller what each paced queue has done since the last step, and writes the
// rates that it chooses.
func (p *Pacer) step(counters map[datapath.ID]shaper.Counters, tick pace.Tick) (overloaded bool, err error) {
	// A queue with no earlier reading counts as having sent nothing. So does one that was
	// recreated, whose counter has gone backwards.
	sent := func(id datapath.ID) units.Bytes {
		return max(0, counters[id].Sent-cmp.Or(p.counters[id], counters[id]).Sent)
	}
	readings := make([]pace.Reading, len(p.redirects))
	for i, redirect := range p.redirects {
		if _, found := counters[redirect.To]; !found {
			return false, fmt.Errorf("the paced queue %v is missing", redirect.To)
		}
		readings[i] = pace.Reading{Sent: sent(redirect.To), Backlog: counters[redirect.To].Backlog}
	}
	// HTB serves reserved rates first, so the paced queues cannot have the part that was used.
	available := p.config.Tree.Capacity
	for _, leaf := range p.config.Tree.Leaves {
		available -= min(leaf.Reserved, sent(leaf.ID).Per(tick.SinceLast))
	}
	overloaded = p.controller.Step(tick, readings, available)
	return overloaded, p.rateSetter.Set(p.controller.Rate)
}

func seconds(d time.Duration) units.Seconds { return units.Seconds(d.Seconds()) }
