//go:build guest

package e2e

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// BenchmarkFQCodel is BenchmarkAlternatives for a qdisc that only a distribution's kernel is sure to
// have. An emulated machine is slow, so the trace is too, and the objective is longer to match. fq_codel
// shares a link among flows, so the outcome depends on how many each side has.
func BenchmarkFQCodel(b *testing.B) {
	const slower = 4

	record := realTrace(b, "bellcore", 10*time.Second)
	record.Bin *= slower
	c := newContest(b, record, slower*rivalDelay, rivalProbability)
	shapings := map[string]func(*node){
		"fq_codel": func(n *node) {
			labtest.Must(n.tb, n.agent.Stop(syscall.SIGKILL))
			tc(n.tb, n.Node, fmt.Sprintf(`qdisc add dev eth0 root handle 1: tbf rate %.0f burst 3200 limit 1m
qdisc add dev eth0 parent 1:1 fq_codel
`, c.capacity.Bits()))
		},
		"tailbound": func(n *node) {
			n.enforce(fmt.Sprintf("capacity: %.0f, %s", c.capacity.Bits(), contestClasses), c.class, bulk("backup"))
		},
	}
	for _, mix := range []struct {
		name string
		// A stream with no port uses 16.
		port      uint16
		bulkFlows int
	}{{"16 beside 1", 0, 1}, {"1 beside 1", 7000, 1}, {"16 beside 16", 0, 16}} {
		for name, shape := range shapings {
			b.Run(mix.name+"/"+name, func(b *testing.B) {
				n := newMeteredNode(b)
				labtest.Must(b, n.RoutePods())
				api, backup := n.app("api"), n.app("backup")
				shape(n)
				var flows []*lab.Flow
				for range mix.bulkFlows {
					flows = append(flows, n.Flow(backup, n.Peer.V4))
				}
				time.Sleep(3 * time.Second)
				c.play(n.Network, lab.Stream{From: api, To: n.Peer.V4, Port: mix.port}, flows...).report(b)
			})
		}
	}
}
