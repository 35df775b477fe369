package e2e

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

var (
	chaosLength = flag.Duration("chaos.for", 0, "how long to go on; every fault comes at least once")
	chaosSeed   = flag.Uint64("chaos.seed", 1, "which order the faults come in")
)

const managerMetrics = "127.0.0.1:9748"

// A chaos is a node with two TCP flows, whose limits come to 25M, and what has been done to it.
type chaos struct {
	*node
	*rand.Rand
	flows  []*lab.Flow
	lapses func(from, to time.Time) []string
	link   chaosLink
	// pods are the names of those that come and go.
	pods     []string
	podsMade int

	// These are for one round. repairs undo its faults, and are keyed by what is missing.
	repairs map[string]func()
	// excusedFrom is when a fault that itself ends the shaping came.
	excusedFrom time.Time
	// rounds and lapsesSeen are totals.
	rounds, lapsesSeen int
}

type fault struct {
	name   string
	inject func(*chaos)
	traits trait
}

type trait int

const (
	needsAPI trait = 1 << iota
	endsShaping
	killsDaemon
)

const apiServer, theInterface = "the API server", "the interface"

var faults = []fault{
	{"kill the manager", func(c *chaos) { c.kill(c.manager, "the manager", c.startWatchedManager) }, killsDaemon},
	{"kill the agent", func(c *chaos) { c.kill(c.agent, "the agent", c.startAgent) }, killsDaemon},
	{"kill the API server", func(c *chaos) {
		revive, err := c.KillAPIServer()
		labtest.Must(c.tb, err)
		c.repairs[apiServer] = func() { labtest.Must(c.tb, revive()) }
	}, needsAPI},
	{"edit the link", func(c *chaos) { oneOf(c.Rand, specEdits...).inject(c) }, needsAPI},
	{"edit a class", func(c *chaos) { c.apply(measured("api", time.Duration(60+c.IntN(100))*time.Millisecond)) }, needsAPI},
	{"delete a class", func(c *chaos) {
		c.kubectl("delete", "trafficclass", "capped")
		c.repairs["the class"] = func() { c.apply(bulk("capped")) }
	}, needsAPI},
	{"delete the link", func(c *chaos) {
		c.kubectl("delete", "sharedlink", uplink)
		c.repairs["the link"] = func() { c.apply(c.link.manifest()) }
	}, needsAPI | endsShaping},
	{"delete the NodeLink", func(c *chaos) { c.kubectl("delete", "nodelinks", "--all", "--wait=false") }, needsAPI | endsShaping},
	{"churn pods", (*chaos).churnPods, needsAPI},
	{"flush the ruleset", func(c *chaos) { labtest.Must(c.tb, c.FlushRuleset()) }, endsShaping},
	{"delete the qdisc", func(c *chaos) {
		_ = c.Node.Change(lab.Uplink, func(link netlink.Link) error { // another fault may have taken it
			return netlink.QdiscDel(&netlink.Htb{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT}})
		})
	}, endsShaping},
	{"delete the interface", func(c *chaos) {
		labtest.Must(c.tb, c.Node.Change(lab.Uplink, netlink.LinkDel))
		c.repairs[theInterface] = func() { labtest.Must(c.tb, c.AddUplink(), c.RoutePods()) }
	}, endsShaping},
	{"delete the detour", func(c *chaos) { c.breakDetours(netlink.LinkDel) }, 0},
	{"take the detour down", func(c *chaos) { c.breakDetours(netlink.LinkSetDown) }, 0},
	{"kill the agent as the ingress link goes", func(c *chaos) {
		c.killMidway(func() { c.kubectl("delete", "sharedlink", downlink, "--ignore-not-found") })
	}, needsAPI | killsDaemon},
	{"kill the agent as the ingress link comes", func(c *chaos) {
		c.kubectl("delete", "sharedlink", downlink, "--ignore-not-found")
		time.Sleep(settle)
		c.killMidway(func() { c.apply(chaosDownlink) })
	}, needsAPI | killsDaemon},
}

// chaosDownlink carries the flows' acknowledgements, so they stop if it loses inbound traffic.
var chaosDownlink = receiving("capacity: 1G, interface: eth0, trustCapacity: true")

func (c *chaos) breakDetours(fault func(netlink.Link) error) {
	for _, detour := range c.detours() {
		_ = c.Node.Do(func() error { return fault(detour) }) // the agent may have just removed it
	}
}

func (c *chaos) killMidway(cause func()) {
	c.repair("the manager")
	if c.repairs["the agent"] == nil {
		c.killAgentAtStep(c.IntN(4), cause)
		c.repairs["the agent"] = c.startAgent
	}
	c.repairs["the ingress link"] = func() { c.apply(chaosDownlink) }
}

func (c *chaos) kill(d *lab.Daemon, name string, start func()) {
	labtest.Must(c.tb, d.Stop(syscall.SIGKILL))
	c.repairs[name] = start
}

func (c *chaos) startWatchedManager() {
	c.manager = c.startManager("--metrics-bind-address", managerMetrics)
}

func (c *chaos) churnPods() {
	const most = 20
	for range 10 {
		name, app := fmt.Sprint("pod", c.podsMade), []string{"api", "capped", "churn", "none"}[c.IntN(4)]
		labtest.Must(c.tb, c.CreatePod(c.tb.Context(), lab.NewPod(nodeName, metav1.NamespaceDefault, name, labelled(app), fakeAddress(c.podsMade))))
		c.pods, c.podsMade = append(c.pods, name), c.podsMade+1
	}
	c.Shuffle(len(c.pods), func(i, j int) { c.pods[i], c.pods[j] = c.pods[j], c.pods[i] })
	c.kubectl("label", "pod", c.pods[0], "--overwrite", "app=churn")
	kept := min(most, len(c.pods)-3)
	c.kubectl(append([]string{"delete", "pods", "--force", "--wait=false"}, c.pods[kept:]...)...)
	c.pods = c.pods[:kept]
}

// playDeck makes every edit in a round of its own. It then deals every fault that lacks the
// traits, up to three to a round.
func (c *chaos) playDeck(without trait) {
	edits := slices.Concat(specEdits, otherEdits)
	for _, i := range c.Perm(len(edits)) {
		c.playRound(edits[i : i+1])
	}
	deck := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return f.traits&without != 0 })
	c.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
	for len(deck) > 0 {
		count := min(len(deck), 1+c.IntN(3))
		c.playRound(deck[:count])
		deck = deck[count:]
	}
}

func (c *chaos) playRound(hand []fault) {
	start := time.Now()
	c.repairs, c.excusedFrom, c.rounds = map[string]func(){}, time.Time{}, c.rounds+1
	for _, f := range hand {
		if f.traits&needsAPI != 0 {
			c.repair(apiServer)
		}
		if f.traits&endsShaping != 0 {
			c.excusedFrom = cmp.Or(c.excusedFrom, time.Now())
		}
		c.tb.Logf("round %d: %s", c.rounds, f.name)
		f.inject(c)
		time.Sleep(time.Duration(c.IntN(1000)) * time.Millisecond)
	}
	for _, missing := range []string{theInterface, apiServer, "the link", "the ingress link", "the manager", "the class", "the agent"} {
		c.repair(missing)
	}
	c.recover()
	if lapses := c.lapses(start, cmp.Or(c.excusedFrom, time.Now())); lapses != nil {
		c.tb.Fatalf("the shaping lapsed: %s", strings.Join(lapses, ", "))
	}
	c.lapsesSeen += len(c.lapses(start, time.Now()))
}

func (c *chaos) repair(missing string) {
	if repair := c.repairs[missing]; repair != nil {
		delete(c.repairs, missing)
		repair()
	}
}

// recover waits until objects, kernel and status agree, and both connections move.
func (c *chaos) recover() {
	// A queue that is about to stall can still send the few packets at its head.
	const severalPackets = 300_000

	labtest.Within(c.tb, 90*time.Second, c.agreement) // clients back off from a dead server for up to a minute
	c.awaitLink(downlink, "Ready=True/Programmed")
	labtest.Eventually(c.tb, func() error {
		detours := c.detours()
		return expect("there being one detour, which is up", len(detours) == 1 && detours[0].Attrs().OperState == netlink.OperUp, true)
	})
	for _, flow := range c.flows {
		before := flow.Received()
		labtest.Must(c.tb, flow.Prolong(10*time.Minute))
		labtest.Within(c.tb, time.Minute, func() error { return expect("a connection moving", flow.Received() > before+severalPackets, true) })
	}
	time.Sleep(300 * time.Millisecond)
}

// A footprint is what a daemon holds, by the names of its metrics.
type footprint map[string]float64

// growth is what each may gain by chance.
var growth = footprint{"go_goroutines": 10, "process_open_fds": 4, "go_memstats_next_gc_bytes": 8 << 20}

// footprints puts the link in one known state, and takes the least of a few readings.
func (c *chaos) footprints() map[string]footprint {
	c.setLink(usualChaosLink)
	c.recover()
	found := map[string]footprint{"the agent": {}, "the manager": {}}
	for range 5 {
		for series := range growth {
			for daemon, value := range map[string]float64{"the agent": c.agentMetric(series), "the manager": c.metric(nil, managerMetrics, series)} {
				found[daemon][series] = min(value, cmp.Or(found[daemon][series], value))
			}
		}
		time.Sleep(200 * time.Millisecond)
	}
	return found
}

// TestChaos spares the daemons in its second half, so that a leak can show.
func TestChaos(t *testing.T) {
	labtest.Must(t, lab.RealRoot())
	c := &chaos{node: newNodeIn(newFragileCluster(t)), Rand: rand.New(rand.NewPCG(*chaosSeed, 0))}
	// Without masquerading, which would itself break connections when flushed.
	labtest.Must(t, c.RoutePods(), c.manager.Stop(syscall.SIGKILL))
	c.startWatchedManager()
	senders := []*lab.Host{c.app("api"), c.app("capped")}
	c.apply(measured("api", 100*time.Millisecond), bulk("capped"), bulk("churn"), chaosDownlink)
	c.setLink(usualChaosLink)
	c.recover()
	for _, pod := range senders {
		c.flows = append(c.flows, c.Flow(pod, c.Peer.V4))
	}
	c.lapses = c.watchRate(25 * mega)

	start := time.Now()
	for c.playDeck(0); time.Since(start) < *chaosLength/2; {
		c.playDeck(0)
	}
	before := c.footprints()
	for c.playDeck(killsDaemon); time.Since(start) < *chaosLength; {
		c.playDeck(killsDaemon)
	}
	var leaks error
	for daemon, after := range c.footprints() {
		t.Logf("%s went from %v to %v", daemon, before[daemon], after)
		for series, allowed := range growth {
			leaks = errors.Join(leaks, expect("the growth of "+series+" in "+daemon, after[series] > before[daemon][series]+allowed, false))
		}
	}
	t.Logf("%d rounds in %v, with %d excused lapses", c.rounds, time.Since(start).Round(time.Second), c.lapsesSeen)
	labtest.Must(t, leaks, expect("the watch seeing the lapses that were made", c.lapsesSeen > 0, true))
}
