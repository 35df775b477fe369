package observe

import (
	"testing"

	"github.com/tailbound/tailbound/internal/model/units"
)

func TestDroppedFramesAreWorkedOutFromBytes(t *testing.T) {
	// An offloaded packet holds 40 full frames.
	offloaded := Plan{Packet: 60_000, Frame: 1500}

	// Each case is the second reading of a queue that was empty at the first.
	for name, c := range map[string]struct {
		plan             Plan
		arrived, pending units.Bytes
		reading          Reading
		want             uint64
	}{
		"whole offloaded packets": { // (600,000 − 480,000) / 1,500
			plan: offloaded, arrived: 600_000, reading: Reading{SentBytes: 480_000, Dropped: 2}, want: 80,
		},
		"packets of mixed sizes": { // (600,000 − 523,500) / 1,500: packets of 40, 10 and 1
			plan: offloaded, arrived: 600_000, reading: Reading{SentBytes: 523_500, Dropped: 3}, want: 51,
		},
		"queued bytes are not dropped": { // (600,000 − 90,000 − 480,000) / 1,500
			plan: offloaded, arrived: 600_000, reading: Reading{Backlog: 90_000, SentBytes: 480_000, Dropped: 2}, want: 20,
		},
		"pending bytes have arrived": { // (450,000 + 75,000 − 480,000) / 1,500
			plan: offloaded, arrived: 450_000, pending: 75_000, reading: Reading{SentBytes: 480_000, Dropped: 2}, want: 30,
		},
		"rounded down": { // 15,600 / 1,500 = 10.4
			plan: offloaded, arrived: 15_600, reading: Reading{Dropped: 1}, want: 10,
		},
		"rounded up": { // 15,900 / 1,500 = 10.6
			plan: offloaded, arrived: 15_900, reading: Reading{Dropped: 1}, want: 11,
		},

		"split into frames": { // the bytes suggest 80, but each drop is one frame
			plan: Plan{Packet: 1500, Frame: 1500}, arrived: 600_000, reading: Reading{SentBytes: 480_000, Dropped: 7}, want: 7,
		},
		"a packet size below one frame": {
			plan: Plan{Packet: 1500, Frame: 9000}, arrived: 600_000, reading: Reading{SentBytes: 480_000, Dropped: 7}, want: 7,
		},
		"split above two frames": { // 12,000 / 1,500 = 8, which is between 5 and 5 × 2
			plan: Plan{Packet: 3200, Frame: 1500}, arrived: 12_000, reading: Reading{Dropped: 5}, want: 8,
		},
		"an unknown frame size": {
			plan: Plan{Packet: 60_000}, arrived: 600_000, reading: Reading{SentBytes: 480_000, Dropped: 7}, want: 7,
		},

		"at least the kernel's count": { // 30 packets of 100 bytes make only 2 full frames
			plan: offloaded, arrived: 3000, reading: Reading{Dropped: 30}, want: 30,
		},
		"more sent than metered": { // (450,000 − 480,000) / 1,500 = −20
			plan: offloaded, arrived: 450_000, reading: Reading{SentBytes: 480_000, Dropped: 2}, want: 2,
		},
		"at most a full packet for each drop": { // 300,000 / 1,500 = 200, against 2 × 40
			plan: offloaded, arrived: 300_000, reading: Reading{Dropped: 2}, want: 80,
		},
		"only whole frames fit in a packet": { // 200 again, against 5 × ⌊4,400 / 1,500⌋
			plan: Plan{Packet: 4400, Frame: 1500}, arrived: 300_000, reading: Reading{Dropped: 5}, want: 10,
		},
		"none if the kernel dropped none": { // 200 again, against 0 × 40
			plan: offloaded, arrived: 300_000, want: 0,
		},
	} {
		t.Run(name, func(t *testing.T) {
			var estimator dropEstimator
			estimator.droppedFrames(Reading{}, 0, c.plan)
			estimator.arrived += c.arrived
			if got := estimator.droppedFrames(c.reading, c.pending, c.plan); got != c.want {
				t.Errorf("got %d frames, want %d", got, c.want)
			}
		})
	}
}

// Two columns feed one queue here, so the estimate must add them up.
func TestEachReadingCountsOnlyTheDropsSinceTheLast(t *testing.T) {
	class := NewClass(bin, 100, 1)
	plan := Plan{Capacity: perBin.Per(bin), Packet: 60_000, Frame: 1500, Queues: []Queue{unbounded(0, 1)}, QueueOf: []int{0, 0}, Objectives: []*Objective{nil}}
	link := NewLink(plan, bin, []*Class{class})
	for link.grace > 0 {
		link.Add(0, []units.Bytes{0, 0})
	}

	for i, step := range []struct {
		arrived, pending []units.Bytes
		reading          Reading
		want             uint64
	}{
		// The first reading has no earlier one to compare with, so the kernel's count stands.
		// So far 300,000 + 30,000 − 60,000 = 270,000 bytes have left the queue.
		{[]units.Bytes{200_000, 100_000}, []units.Bytes{30_000, 0}, Reading{Backlog: 60_000, Sent: 100, SentBytes: 150_000, Dropped: 2}, 2},
		// The pending bytes are now in a bin. 600,000 + 15,000 − 45,000 = 570,000 have left, which is
		// 300,000 more. Of those, 225,000 were sent, and the other 75,000 are 50 frames.
		{[]units.Bytes{200_000, 100_000}, []units.Bytes{5000, 10_000}, Reading{Backlog: 45_000, Sent: 150, SentBytes: 225_000, Dropped: 2}, 50},
		// All 660,000 have left, which is 90,000 more. Of those, 75,000 were sent, leaving 10 frames.
		{[]units.Bytes{50_000, 10_000}, []units.Bytes{0, 0}, Reading{Sent: 50, SentBytes: 75_000, Dropped: 1}, 10},
	} {
		link.Add(0, step.arrived)
		readings := []Reading{step.reading}
		link.Correct(readings, step.pending, bin)
		if got := readings[0].Dropped; got != step.want {
			t.Errorf("reading %d: got %d frames, want %d", i, got, step.want)
		}
	}
	assertClose(t, "the dropped share", class.Current().DroppedShare(), 62.0/(300+62), 1e-9)

	// Bytes were missed while the meter was not running, so the next reading is a first one again.
	link.Resume()
	link.Add(0, []units.Bytes{900_000, 0})
	readings := []Reading{{Dropped: 3}}
	link.Correct(readings, []units.Bytes{0, 0}, bin)
	if got := readings[0].Dropped; got != 3 {
		t.Errorf("after resuming: got %d frames, want 3", got)
	}
}
