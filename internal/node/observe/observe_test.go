package observe

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/tailbound/tailbound/internal/model/pace"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
)

const (
	bin units.Seconds = 0.001
	// The link serves this much in a bin.
	perBin units.Bytes = 1000
)

func assertClose[T ~float64](t *testing.T, what string, got, want T, tolerance float64) {
	t.Helper()
	if !scalar.EqualWithinAbsOrRel(float64(got), float64(want), 1e-9, tolerance) {
		t.Errorf("%s is %.6g, want %.6g", what, got, want)
	}
}

// newTestLink returns a link with one class in each queue, all with the same objective. Its grace
// period has already passed.
func newTestLink(objective Objective, queues ...Queue) (*Link, []*Class) {
	plan := Plan{Capacity: perBin.Per(bin), Queues: queues}
	var classes []*Class
	for i := range queues {
		plan.QueueOf = append(plan.QueueOf, i)
		plan.Objectives = append(plan.Objectives, &objective)
		classes = append(classes, NewClass(bin, 100, 1))
	}
	link := NewLink(plan, bin, classes)
	for link.grace > 0 {
		link.Add(0, make([]units.Bytes, len(queues)))
	}
	return link, classes
}

// unbounded returns a queue whose buffer never overflows.
func unbounded(rank int, weight float64) Queue {
	return Queue{Rank: rank, Weight: weight, Buffer: 1e12}
}

func TestTheMissedShareIsThatOfAByteByByteQueue(t *testing.T) {
	const slicesPerBin, delay = 50, 4.5 * bin

	for name, objective := range map[string]Objective{"delay": {Delay: new(delay)}, "backlog": {Backlog: new(perBin.Per(bin).For(delay))}} {
		link, classes := newTestLink(objective, unbounded(0, 1))
		random := rand.New(rand.NewPCG(1, 2))
		var backlog, late, total units.Bytes
		for range 30_000 {
			amount := units.Bytes(math.Round(800 * random.ExpFloat64()))
			link.Add(0, []units.Bytes{amount})
			for range slicesPerBin {
				backlog = max(0, backlog+(amount-perBin)/slicesPerBin)
				if backlog.At(perBin.Per(bin)) > delay {
					late += amount / slicesPerBin
				}
			}
			total += amount
		}
		assertClose(t, "the share over the "+name, missedShare(classes[0]), float64(late/total), 0.02)
	}
}

// Beside a flood, a steady class misses everything or nothing, as its rate is above or
// below what the plan gives it.
func TestTheReplayServesAsThePlanSays(t *testing.T) {
	for name, c := range map[string]struct {
		own, flooded Queue
		served       units.Bytes
	}{
		"by weight":        {unbounded(0, 3), unbounded(0, 1), 750},
		"by rank":          {unbounded(0, 1), unbounded(1, 9), 1000},
		"by reservation":   {Queue{Rank: 1, Weight: 1, Reserved: 200e3, Buffer: 1e12}, unbounded(0, 1), 200},
		"within its limit": {Queue{Weight: 1, Limit: 300e3, Buffer: 1e12}, unbounded(1, 1), 300},
		"behind a limit":   {unbounded(1, 1), Queue{Weight: 1, Limit: 300e3, Buffer: 1e12}, 700},
	} {
		for factor, want := range map[units.Bytes]float64{0.98: 0, 1.02: 1} {
			link, classes := newTestLink(Objective{Delay: new(2 * bin)}, c.own, c.flooded)
			for range 10_000 {
				link.Add(0, []units.Bytes{factor * c.served, 2 * perBin})
			}
			assertClose(t, "the missed share "+name, missedShare(classes[0]), want, 0.02)
		}
	}
}

// A steady class waits as long as the linear server's memory: here ten slots of five bins. It waits
// a quarter less while the pacer probes, with extra service, whether the class is throttled.
func TestTheReplayPacesAsTheAgentDoes(t *testing.T) {
	for delay, want := range map[units.Seconds]float64{35 * bin: 1, 55 * bin: 0} {
		class := NewClass(bin, 100, 1)
		link := NewLink(Plan{
			Capacity: perBin.Per(bin), Queues: []Queue{{Weight: 1, Buffer: 1e12, Paced: true}}, QueueOf: []int{0}, Objectives: []*Objective{{Delay: &delay}},
			Law: pace.Law{Period: 5 * bin}, Paced: []pace.Class{{Smoothing: 0.9, Weight: 1, Limit: perBin.Per(bin)}},
		}, bin, []*Class{class})
		for link.grace > 0 {
			link.Add(0, []units.Bytes{0})
		}
		for i := range 20_000 {
			link.Add(bin*units.Seconds(i), []units.Bytes{perBin / 2})
		}
		assertClose(t, "the missed share", missedShare(class), want, 0.02)
	}
}

func TestWhatOverflowsIsMissed(t *testing.T) {
	link, classes := newTestLink(Objective{Delay: new(100 * bin)}, Queue{Weight: 1, Buffer: 5000})
	for range 10_000 {
		link.Add(0, []units.Bytes{1.25 * perBin})
	}
	assertClose(t, "the missed share", missedShare(classes[0]), 0.2, 0.01)
}

func TestTheKernelOverrulesTheReplay(t *testing.T) {
	missed := func(reading Reading) float64 {
		link, classes := newTestLink(Objective{Delay: new(10 * bin)}, unbounded(0, 1))
		for i := range 5000 {
			if i%250 == 0 {
				link.Correct([]Reading{reading}, []units.Bytes{0}, bin)
			}
			link.Add(0, []units.Bytes{0.95 * perBin})
		}
		return missedShare(classes[0])
	}
	assertClose(t, "the share with an empty queue", missed(Reading{Sent: 100}), 0, 0)
	assertClose(t, "the share with a standing queue", missed(Reading{Sent: 100, Backlog: 50 * perBin}), 1, 0.01)
	assertClose(t, "the share with drops", missed(Reading{Sent: 90, Dropped: 10}), 0.1, 1e-9)
}

func TestTheModelIsThatOfTheLatestBins(t *testing.T) {
	const kept = 5000
	class := NewClass(bin, kept*bin, 1)
	random := rand.New(rand.NewPCG(3, 4))
	var sent []units.Bytes
	for i := range 4 * kept {
		sent = append(sent, units.Bytes(math.Round(float64(i)*100*random.ExpFloat64())))
		class.window.add(sent[i])
	}
	got, _, err := new(Fitter).Fit(class, 0.01)
	want, wantErr := traffic.Calibrate(traffic.Record{Bin: bin, Bytes: sent[3*kept:]}, 0.01)
	if err != nil || wantErr != nil || len(got.Scales) != len(want.Scales) || len(class.window.chunks) > kept/chunkBins+2 {
		t.Fatalf("got %v, %v from %d chunks; want %v, %v", got, err, len(class.window.chunks), want, wantErr)
	}
	assertClose(t, "the mean", got.Mean, want.Mean, 1e-6)
	for i, scale := range want.Scales {
		assertClose(t, "a deviation", got.Scales[i].StdDev, scale.StdDev, 1e-3)
	}
}

func TestAWindowStartsWithTrafficAndEndsWithSilence(t *testing.T) {
	class := NewClass(bin, 100*bin, 1)
	var samples []int
	for _, run := range []struct{ amount, bins int }{{0, 50}, {10, 20}, {0, 99}, {0, 1}, {10, 1}} {
		for range run.bins {
			class.window.add(units.Bytes(run.amount))
		}
		samples = append(samples, class.Samples())
	}
	if want := []int{0, 20, 100, 0, 1}; !slices.Equal(samples, want) {
		t.Errorf("the samples were %v, want %v", samples, want)
	}
}

func TestAMissRaisesTheMarginAndItFallsSlowly(t *testing.T) {
	const intervals = 10
	class := NewClass(bin, 100*bin, 100*bin/intervals)
	for range 100 {
		class.window.add(perBin)
	}
	after := func(times int, missed bool) float64 {
		for range times {
			class.Adapt(missed)
		}
		_, margin, err := new(Fitter).Fit(class, 0.01)
		if err != nil {
			t.Fatal(err)
		}
		return margin
	}
	assertClose(t, "a steady class's margin", after(1, false), 1, 0)
	assertClose(t, "the margin after a miss", after(1, true), 1.1, 0)
	assertClose(t, "the margin after many", after(20, true), 1.5, 0)
	assertClose(t, "the margin an interval later", after(1, false), 1.49, 0.002)
	assertClose(t, "the margin three windows later", after(3*intervals-1, false), 1.25, 0)
}

// The first class's window starts later than the others', so the bins must be matched from the end.
func TestClassesThatBurstTogetherAreFound(t *testing.T) {
	const bins = 5000
	classes := []*Class{NewClass(bin, bins*bin, 1), NewClass(bin, bins*bin, 1), NewClass(bin, bins*bin, 1)}
	random := rand.New(rand.NewPCG(5, 6))
	for i := range bins {
		shared := units.Bytes(1000 * random.ExpFloat64())
		if i > 777 {
			classes[0].window.add(shared)
		}
		classes[1].window.add(units.Bytes(1000 * random.ExpFloat64()))
		classes[2].window.add(3 * shared)
	}
	if got := Groups(classes); !slices.Equal(got, []int{0, 1, 0}) {
		t.Errorf("got %v", got)
	}
}

func missedShare(c *Class) float64 {
	share, _ := c.MissedShare(*c.Current())
	return share
}
