// Package monitor measures one link of a node. It drains the meter and the timer into the window of each class,
// and at the end of each interval decides whether there is anything to report in status.
package monitor

import (
	"errors"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/daemon/metrics"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/bpf"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/observe"
)

// drainEvery is how often the meter's finished bins are read. Its ring holds several times as long.
const drainEvery = 250 * time.Millisecond

// Config is what a Monitor is to measure.
type Config struct {
	Meter meter.Config
	// Window is how much of the past a model is fitted to, and Interval the time between two looks at it.
	Window, Interval time.Duration
	// Replay describes the queues that the metered bytes are replayed through.
	Replay  observe.Plan
	Classes []Class
	// Leaves has the kernel's queue for each of Replay's. It is nil in Observe mode.
	Leaves []shaper.Leaf
	// Device has those queues.
	Device shaper.Device
	// Inbound is true for an ingress link.
	Inbound bool
}

// Class is one traffic class to measure.
type Class struct {
	Name string
	ID   datapath.ID
	// Match decides which traffic the class is. If it changes, the class's past is forgotten.
	Match []v1alpha1.Match
	// Allowed is the objective's probability, or zero.
	Allowed float64
	// Elastic marks a class that takes all that it is offered, and Refused one that the plan does not serve.
	Elastic, Refused bool
}

// A Monitor measures one link, in a goroutine of its own.
type Monitor struct {
	link    string
	metrics *metrics.Agent
	// changed is called when there is a new report, or the meter's program needs to be put back.
	changed func()
	stop    chan struct{}

	// mu guards all that follows, and is held while the goroutine works.
	mu     sync.Mutex
	config Config
	// meter is nil while the monitor is paused.
	meter *bpf.Meter
	// displaced is true if the meter's program was not in its place at the last look.
	displaced bool
	// timer is nil for an observed link, which has no queues to wait in, or if timerErr says why.
	timer    *meter.Timer
	timerErr error
	classes  []*observe.Class
	observer *observe.Link
	counters map[datapath.ID]shaper.Counters
	// intervalEnds is when the present interval does, and unclassified counts what no class got in it.
	intervalEnds time.Time
	unclassified unclassifiedTally
	flood        floodWatch
	reporter     reporter
}

// Start returns a monitor that measures nothing until Follow is called.
func Start(link string, exported *metrics.Agent, changed func()) *Monitor {
	m := &Monitor{link: link, metrics: exported, changed: changed, stop: make(chan struct{})}
	go func() {
		ticker := time.NewTicker(drainEvery)
		defer ticker.Stop()
		for {
			select {
			case <-m.stop:
				return
			case now := <-ticker.C:
				m.tick(now)
			}
		}
	}()
	return m
}

// Close stops the monitor for good, and drops the link's metrics.
func (m *Monitor) Close() error {
	close(m.stop)
	m.mu.Lock()
	defer m.mu.Unlock()
	err := m.stopMeter()
	m.metrics.Forget(prometheus.Labels{"link": m.link})
	return err
}

func (m *Monitor) stopMeter() error {
	m.meter = nil
	m.metrics.Measuring.WithLabelValues(m.link).Set(0)
	return m.stopTimer()
}

func (m *Monitor) stopTimer() (err error) {
	if m.timer != nil {
		err = m.timer.Close()
	}
	m.timer, m.timerErr = nil, nil
	return err
}

// Pause stops the meter, and keeps what has been measured.
func (m *Monitor) Pause() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stopMeter()
}

// State is what a monitor has to say.
type State struct {
	// Report is the last one, which is nil until the first interval has ended.
	Report *Report
	// TimerErr is why the packets of a shaped link are not timed, or nil.
	TimerErr error
}

// Follow makes the monitor measure as wanted, from the given meter. The error is from stopping a timer.
func (m *Monitor) Follow(wanted Config, from *bpf.Meter) (State, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	changed, isNewMeter := !reflect.DeepEqual(m.config, wanted), m.meter != from
	switch {
	case m.meter == nil: // a report from before the gap is no evidence of the present
		m.reporter = newReporter()
		m.intervalEnds = time.Now().Add(wanted.Interval)
	case changed && !isNewMeter:
		m.drain() // what has been counted so far belongs to the old plan
	}

	var err error
	if isNewMeter || wanted.Leaves == nil {
		err = m.stopTimer()
	}
	if m.timer == nil && wanted.Leaves != nil {
		m.timer, m.timerErr = meter.StartTimer(wanted.Device.Index, wanted.Meter)
	}
	if changed {
		m.adopt(wanted)
	}
	if isNewMeter {
		m.meter, m.displaced = from, false
		m.meter.Discard() // it was made before its program was attached, and would show that time as silence
		m.observer.Resume()
		m.unclassified.restart()
		m.metrics.Measuring.WithLabelValues(m.link).Set(1)
	}
	return State{Report: m.reporter.last, TimerErr: m.timerErr}, err
}

// adopt switches to another Config. It keeps the past of each class that has the same match, and is
// measured in the same way.
func (m *Monitor) adopt(wanted Config) {
	old, bin := m.config, seconds(wanted.Meter.Resolution)
	sameTiming := old.Meter.Resolution == wanted.Meter.Resolution && old.Window == wanted.Window && old.Interval == wanted.Interval
	classes := make([]*observe.Class, len(wanted.Classes))
	for i, class := range wanted.Classes {
		was := slices.IndexFunc(old.Classes, func(c Class) bool { return c.Name == class.Name && reflect.DeepEqual(c.Match, class.Match) })
		if sameTiming && was >= 0 {
			classes[i] = m.classes[was]
		} else {
			classes[i] = observe.NewClass(bin, seconds(wanted.Window), seconds(wanted.Interval))
		}
	}
	for _, class := range old.Classes {
		if !slices.ContainsFunc(wanted.Classes, func(c Class) bool { return c.Name == class.Name }) {
			m.metrics.Forget(prometheus.Labels{"link": m.link, "class": class.Name})
		}
	}
	if !sameTiming {
		m.intervalEnds = time.Now().Add(wanted.Interval)
	}
	m.config = wanted
	m.classes = classes
	m.counters = nil
	m.observer = observe.NewLink(wanted.Replay, bin, classes)
	m.reporter.due = true
}

func (m *Monitor) tick(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.meter == nil {
		m.metrics.Unmeasured.WithLabelValues(m.link).Add(drainEvery.Seconds())
		return
	}
	m.drain()
	if m.displaced {
		m.changed()
		return
	}
	if now.Before(m.intervalEnds.Add(-drainEvery / 2)) {
		return
	}
	m.intervalEnds = now.Add(m.config.Interval)
	if m.reporter.endInterval(m) {
		m.changed()
	}
}

// drain moves the meter's finished bins into the classes' windows, holds their replay to the kernel's
// real queues, and updates the metrics.
func (m *Monitor) drain() {
	before := make([]observe.Tally, len(m.classes))
	for i, class := range m.classes {
		before[i] = *class.Current()
	}
	bypassed := m.unclassified.bypassed
	lost := m.drainMeter()
	m.drainTimer()
	readings := m.readQueues()
	pending, within := m.meter.Pending()
	if lost > 0 {
		m.observer.Resume()
	} else if readings != nil {
		m.observer.Correct(readings, pending, seconds(within))
		m.unclassified.addReadings(readings)
	}

	m.metrics.Unmeasured.WithLabelValues(m.link).Add(lost.Seconds())
	m.metrics.Bypassed.WithLabelValues(m.link).Add(float64(m.unclassified.bypassed - bypassed))
	for i, class := range m.config.Classes {
		now := m.classes[i].Current()
		m.metrics.Arrived.WithLabelValues(m.link, class.Name).Add(float64(now.Arrived - before[i].Arrived))
		m.metrics.Missed.WithLabelValues(m.link, class.Name).Add(float64(m.classes[i].MissedSince(before[i])))
		m.metrics.Dropped.WithLabelValues(m.link, class.Name).Add(float64(now.Dropped - before[i].Dropped))
	}
}

// drainMeter returns the length of any time that was not measured. Bins are worthless if the program
// was out of its place for a part of them.
func (m *Monitor) drainMeter() (lost time.Duration) {
	wasDisplaced := m.displaced
	counting, _ := m.meter.IsCounting() // the reconciler reports an interface that cannot be read
	m.displaced = !counting
	if m.displaced || wasDisplaced {
		return m.meter.Discard()
	}
	return m.meter.Drain(func(start time.Duration, columns []units.Bytes) {
		m.observer.Add(seconds(start), columns)
		m.unclassified.addBin(m.config.Meter, columns)
		// Under Observe nothing asks senders to back off, so it says nothing if they do not.
		if m.config.Inbound && m.config.Leaves != nil {
			m.flood.addBin(m.config.Meter.Resolution, columns, m.config.Replay.Capacity)
		}
	})
}

func (m *Monitor) drainTimer() {
	if m.timer == nil {
		return
	}
	err := m.timer.Drain(func(sample meter.Sample) {
		if sample.Column >= len(m.classes) { // it is no class's
			return
		}
		wait := observe.Wait{Shortest: sample.Shortest, Longest: sample.Longest, Bytes: sample.Bytes}
		m.observer.AddWait(sample.Column, wait, sample.Timed)
		m.metrics.Waits.Add(m.link, m.config.Classes[sample.Column].Name, sample.Shortest, sample.Longest, sample.Bytes)
	})
	if err != nil { // the next pass starts another
		m.timerErr = errors.Join(err, m.stopTimer())
	}
}

// readQueues returns what each queue has done since the last call. It returns nil if the kernel has
// no queues of ours, or cannot be read. The reconciler finds that out too, and reports it.
func (m *Monitor) readQueues() []observe.Reading {
	if m.config.Leaves == nil {
		return nil
	}
	previous := m.counters
	var err error
	if m.counters, err = shaper.ReadCounters(m.config.Device); err != nil {
		return nil
	}
	readings := make([]observe.Reading, len(m.config.Leaves))
	for i, leaf := range m.config.Leaves {
		if _, found := m.counters[leaf.ID]; !found {
			return nil
		}
		for _, id := range leaf.IDs() {
			now := m.counters[id]
			readings[i].Backlog += now.Backlog
			// Fewer bytes mean a new queue. The counts of packets wrap at 32 bits.
			if was, known := previous[id]; known && was.Sent <= now.Sent {
				readings[i].Sent += uint64(now.Packets - was.Packets)
				readings[i].SentBytes += now.Sent - was.Sent
				readings[i].Dropped += uint64(now.Drops - was.Drops)
			}
		}
	}
	return readings
}

func seconds(d time.Duration) units.Seconds { return units.Seconds(d.Seconds()) }
