package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/kube/convert"
	"github.com/tailbound/tailbound/internal/model/traffic"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

var plotPath = flag.String("plot", "", "where BenchmarkAlternatives draws its plot")

// The objective that every alternative is held to.
const (
	rivalDelay       = 10 * time.Millisecond
	rivalProbability = 0.001
)

// A contest is one real trace beside greedy TCP, on one link.
type contest struct {
	schedule []lab.Send
	class    string
	// These are the class's objective.
	delay       time.Duration
	probability float64
	capacity    units.Rate
}

const contestClasses = "classes: [{name: api}, {name: backup}]"

// newContest is for a record, on the least link that tailbound admits it to.
func newContest(tb testing.TB, record traffic.Record, delay time.Duration, probability float64) contest {
	table, err := traffic.Calibrate(record, probability)
	model, encodeErr := json.Marshal(convert.Empirical(table))
	labtest.Must(tb, err, encodeErr)
	c := contest{schedule: lab.Packetise(record), delay: delay, probability: probability, class: class("api", podsOf("api")+
		fmt.Sprintf("traffic: [{empirical: %s}], objective: {delay: %v, probability: %v}", model, delay, probability))}

	plan := tailbound("plan", "-f", "-", "-o", "json")
	plan.Stdin = strings.NewReader(strings.Join([]string{c.class, bulk("backup"), link(uplink, "capacity: 1G, "+contestClasses)}, "\n---\n"))
	printed, err := output(plan)
	labtest.Must(tb, err)
	c.capacity = rateOf(tb, v1alpha1.Rate(regexp.MustCompile(`"requiredCapacity": "(\w+)"`).FindStringSubmatch(printed)[1]))
	tb.Logf("the class's mean is %s, and the link has %s", table.Mean.Text(), c.capacity.Text())
	return c
}

// An outcome is how one alternative did. Left is the share that bulk got of what the class left,
// and late the share of the class's bytes that missed.
type outcome struct {
	name       string
	packets    lab.Packets
	bulk       units.Rate
	left, late float64
}

func (c contest) isMet(o outcome) bool { return o.late <= c.probability }

func (o outcome) report(b *testing.B) {
	b.ReportMetric(milliseconds(o.packets.Delivered().DelayExceededBy(rivalProbability)), "ms-p99.9")
	b.ReportMetric(100*o.late, "%-late-or-lost")
	b.ReportMetric(float64(o.bulk/mega), "Mbit/s-bulk")
	b.ReportMetric(100*o.left, "%-of-what-is-left")
}

// play sends the trace beside greedy flows.
func (c contest) play(n labtest.Network, stream lab.Stream, flows ...*lab.Flow) outcome {
	stream.Timeout = time.Second
	length, wait := c.schedule[len(c.schedule)-1].At, n.Start(stream, c.schedule)
	start, bulk := time.Now(), units.Rate(0)
	for _, rate := range rates(length, flows...) {
		bulk += rate
	}
	o := outcome{packets: wait(), bulk: bulk}
	o.late = o.packets.ShareOver(c.delay)
	sent := o.packets.Between(start, start.Add(length)).Delivered().Bytes().Per(units.Seconds(length.Seconds()))
	o.left = float64(bulk / (c.capacity - sent))
	return o
}

// run has a set-up shape the link, and give back the pod that sends bulk traffic.
func (c contest) run(b *testing.B, name string, setUp func(n *node, api *lab.Host) *lab.Host) (o outcome) {
	b.Run(name, func(b *testing.B) {
		n := newMeteredNode(b)
		labtest.Must(b, n.RoutePods())
		api := n.app("api")
		flow := n.Flow(setUp(n, api), n.Peer.V4)
		time.Sleep(2 * time.Second)
		o = c.play(n.Network, lab.Stream{From: api, To: n.Peer.V4}, flow)
		o.name = name
		o.report(b)
	})
	return o
}

// plainLink gives the node its link's own queue, and no tailbound.
func (c contest) plainLink(n *node) {
	labtest.Must(n.tb, n.agent.Stop(syscall.SIGKILL), n.AddPlainQueue(c.capacity, 1000))
}

// capped finds, to a 32nd of the link, the highest cap that keeps the objective.
func (c contest) capped(b *testing.B) (best outcome) {
	low, high := units.Rate(0), c.capacity/2
	for range 4 {
		limit := (low + high) / 2
		o := c.run(b, fmt.Sprintf("bandwidth plugin at %.1fM", limit/mega), func(n *node, _ *lab.Host) *lab.Host {
			c.plainLink(n)
			return n.addByCNI("backup", "ptp", fmt.Sprintf(`"ipam": {"type": "host-local", "subnet": "10.88.0.0/24", "routes": [{"dst": "0.0.0.0/0"}], "dataDir": %q}`, n.tb.TempDir()),
				fmt.Sprintf(`bandwidth "egressRate": %.0f, "egressBurst": %.0f`, limit.Bits(), 8*4*lab.FullFrame))
		})
		if c.isMet(o) {
			low, best = limit, o
		} else {
			high = limit
		}
	}
	return best
}

// byHand is an HTB tree that serves the class first, and guarantees bulk traffic a share.
func (c contest) byHand(bulkShare units.Rate) func(*node, *lab.Host) *lab.Host {
	return func(n *node, api *lab.Host) *lab.Host {
		labtest.Must(n.tb, n.agent.Stop(syscall.SIGKILL))
		tc(n.tb, n.Node, fmt.Sprintf(`qdisc add dev eth0 root handle 1: htb default 20
class add dev eth0 parent 1: classid 1:1 htb rate %.0[1]f
class add dev eth0 parent 1:1 classid 1:10 htb rate %.0[2]f ceil %.0[1]f prio 0
class add dev eth0 parent 1:1 classid 1:20 htb rate %.0[3]f ceil %.0[1]f prio 1
filter add dev eth0 parent 1: protocol ip u32 match ip src %[4]s flowid 1:10
`, c.capacity.Bits(), ((1-bulkShare)*c.capacity).Bits(), (bulkShare*c.capacity).Bits(), api.V4))
		return n.app("backup")
	}
}

func BenchmarkAlternatives(b *testing.B) {
	c := newContest(b, realTrace(b, "bellcore", 25*time.Second), rivalDelay, rivalProbability)
	outcomes := []outcome{
		c.run(b, "one queue", func(n *node, _ *lab.Host) *lab.Host {
			c.plainLink(n)
			return n.app("backup")
		}),
		c.capped(b),
		c.run(b, "HTB, bulk sure of half", c.byHand(0.5)),
		c.run(b, "HTB, bulk sure of 5%", c.byHand(0.05)),
		c.run(b, "tailbound", func(n *node, _ *lab.Host) *lab.Host {
			backup := n.app("backup")
			n.enforce(fmt.Sprintf("capacity: %.0f, %s", c.capacity.Bits(), contestClasses), c.class, bulk("backup"))
			return backup
		}),
	}
	if *plotPath != "" {
		labtest.Must(b, plotTails(outcomes, *plotPath))
	}
}

// decades labels the powers of ten, and nothing between them.
func decades(first, last int) (ticks plot.ConstantTicks) {
	for power := first; power <= last; power++ {
		ticks = append(ticks, plot.Tick{Value: math.Pow10(power), Label: fmt.Sprint(math.Pow10(power))})
	}
	return ticks
}

func plotTails(outcomes []outcome, path string) error {
	const least = 1e-4

	plot.DefaultFont.Variant = "Sans"
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = "One-way delay, ms", "Share of bytes later than that, or lost"
	p.X.Scale, p.Y.Scale, p.X.Tick.Marker, p.Y.Tick.Marker = plot.LogScale{}, plot.LogScale{}, decades(-1, 3), decades(-4, 0)
	p.Legend.Left, p.Legend.XOffs, p.Legend.YOffs, p.Legend.Padding = true, 8, 8, 3
	p.Add(plotter.NewGrid())
	for i, o := range outcomes {
		if o.packets == nil { // no cap kept the objective
			continue
		}
		line := &plotter.Line{LineStyle: plotter.DefaultLineStyle}
		for ms := 0.1; ms <= 1000 && (line.XYs == nil || line.XYs[len(line.XYs)-1].Y > least); ms *= 1.03 {
			line.XYs = append(line.XYs, plotter.XY{X: ms, Y: math.Max(least, o.packets.ShareOver(time.Duration(ms*1e6)))})
		}
		line.Color, line.Width = plotutil.DarkColors[i], 2
		p.Add(line)
		p.Legend.Add(fmt.Sprintf("%s (bulk %.0fM)", o.name, o.bulk/mega), line)
	}
	objective, err := plotter.NewScatter(plotter.XYs{{X: milliseconds(rivalDelay), Y: rivalProbability}})
	if err != nil {
		return err
	}
	objective.Radius = 4
	p.Add(objective)
	p.Legend.Add("the objective", objective)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0.1, 1000, least, 1
	return p.Save(9*vg.Inch, 4.5*vg.Inch, path)
}
