package monitor

import (
	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/observe"
)

// An unclassifiedTally counts, over one interval, the traffic that reached no class's queue.
type unclassifiedTally struct {
	time units.Seconds
	// bypassed came from pods that could not be told apart. It is also part of what the pods' queue got.
	bypassed   units.Bytes
	host, pods queueTally
	// tunnelled is, by class, what entered a tunnel that hides the class. It is set as the interval ends.
	tunnelled map[datapath.ID]units.Bytes

	// These two outlast the interval. settling is how long it is until bypassed packets count,
	// and tunnelledBefore is the kernel's last count.
	settling        units.Seconds
	tunnelledBefore map[datapath.ID]units.Bytes
}

type queueTally struct {
	observe.Tally
	backlog units.Bytes
}

// restart is for a new meter. It attaches a moment before the tags reach it, and packets look bypassed until then.
func (t *unclassifiedTally) restart() {
	t.settling = 0.5
	t.tunnelledBefore, _ = classifier.Tunnelled() // without it, the first interval only takes a reading
}

// addBin takes the meter's columns, which end with the host's, the pods' and the bypassed one.
func (t *unclassifiedTally) addBin(c meter.Config, columns []units.Bytes) {
	bin := seconds(c.Resolution)
	t.time += bin
	t.settling = max(0, t.settling-bin)
	rest := columns[len(columns)-3:]
	host, pods, bypassed := rest[0], rest[1], rest[2]
	t.host.Arrived += host
	t.pods.Arrived += pods + bypassed
	if t.settling == 0 {
		t.bypassed += bypassed
	}
}

// addReadings takes one for each of the plan's queues, which start with the host's and the pods'.
func (t *unclassifiedTally) addReadings(readings []observe.Reading) {
	for i, queue := range []*queueTally{&t.host, &t.pods} {
		queue.Sent += readings[i].Sent
		queue.Dropped += readings[i].Dropped
		queue.backlog = max(queue.backlog, readings[i].Backlog)
	}
}

// endInterval returns the interval's counts, given the kernel's of what was tunnelled, and starts the next.
func (t *unclassifiedTally) endInterval(tunnelledSoFar map[datapath.ID]units.Bytes) unclassifiedTally {
	ended := *t
	*t = unclassifiedTally{settling: ended.settling, tunnelledBefore: tunnelledSoFar}
	if ended.tunnelledBefore == nil || tunnelledSoFar == nil {
		return ended
	}
	ended.tunnelled = map[datapath.ID]units.Bytes{}
	for id, count := range tunnelledSoFar {
		if before := ended.tunnelledBefore[id]; count >= before { // or else the count has started again
			count -= before
		}
		ended.tunnelled[id] = count
	}
	// The tunnel's outer packets pass for the node's own. If there were far too few of
	// those, the tunnel leaves by another interface.
	if ended.host.Arrived+ended.pods.Arrived < ended.allTunnelled()/10 {
		ended.tunnelled = nil
	}
	return ended
}

func (t *unclassifiedTally) allTunnelled() (total units.Bytes) {
	for _, count := range t.tunnelled {
		total += count
	}
	return total
}

// rateAbove returns the rate of an amount, or nothing unless the amount exceeds the threshold.
func (t *unclassifiedTally) rateAbove(amount, threshold units.Bytes) v1alpha1.Rate {
	if amount <= threshold || t.time == 0 {
		return ""
	}
	return convert.RateRoundedUp(amount.Per(t.time))
}

func (t *unclassifiedTally) status() v1alpha1.Unclassified {
	describe := func(queue queueTally) v1alpha1.ObservedQueue {
		seen := v1alpha1.ObservedQueue{Rate: convert.RateRoundedUp(queue.Arrived.Per(t.time)), Dropped: units.Round(queue.DroppedShare())}
		if queue.backlog > 0 {
			seen.Backlog = convert.SizeRoundedUp(queue.backlog)
		}
		return seen
	}
	return v1alpha1.Unclassified{
		Host:      describe(t.host),
		Pods:      describe(t.pods),
		Tunnelled: t.rateAbove(t.tunnelled[datapath.Pods], negligibleBytes),
	}
}
