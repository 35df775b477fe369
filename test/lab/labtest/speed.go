package labtest

import (
	"slices"
	"testing"
	"time"

	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
)

// A Sender is a pod, and the network whose speed it measures.
type Sender struct {
	Network
	Pod *lab.Host
}

// stint is how long one measurement lasts. The machine's speed drifts, so short ones compare best.
const stint = 100 * time.Millisecond

// SmallPackets returns how many frames of 64 bytes the pod can send in a second.
func (s Sender) SmallPackets() float64 {
	perSecond, err := s.Blast(s.Pod, stint)
	Must(s.tb, err)
	return perSecond
}

// LargeSegments returns how many bits of payload one offloaded TCP flow delivers in a second.
func (s Sender) LargeSegments() float64 {
	return s.speedOf(s.Flow(s.Pod, s.Peer.V4))
}

// LargeSegmentsIn is LargeSegments, for a flow that the pod receives.
func (s Sender) LargeSegmentsIn() float64 { return s.speedOf(s.Download(s.Pod, s.Peer, s.Peer.V4)) }

func (s Sender) speedOf(flow *lab.Flow) float64 {
	defer func() { Must(s.tb, flow.Stop()) }()
	time.Sleep(stint / 2)
	before, start := flow.Received(), time.Now()
	time.Sleep(stint)
	return (flow.Received() - before).Per(units.Seconds(time.Since(start).Seconds())).Bits()
}

// CompareSpeeds measures the senders in turn, many times, and reports the subject's speed as a multiple
// of each other's. It divides totals, since a median would leave out what is done only now and then.
func CompareSpeeds(b *testing.B, measure func(Sender) float64, subject Sender, others map[string]Sender) {
	const batches, roundsEach = 5, 30

	var own float64
	totals, ratios := map[string]float64{}, map[string][]float64{}
	for range batches {
		ownBatch, batch := 0.0, map[string]float64{}
		for range roundsEach {
			ownBatch += measure(subject)
			for name, other := range others {
				batch[name] += measure(other)
			}
		}
		own += ownBatch
		for name, total := range batch {
			totals[name] += total
			ratios[name] = append(ratios[name], ownBatch/total)
		}
	}
	b.ReportMetric(own/batches/roundsEach/1e6, "M/s")
	for name, total := range totals {
		b.ReportMetric(own/total, "x-"+name)
		b.Logf("beside %s, fifths of the run gave from %.3f to %.3f", name, slices.Min(ratios[name]), slices.Max(ratios[name]))
	}
}
