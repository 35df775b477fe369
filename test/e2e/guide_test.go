package e2e

// These tests run the commands of the README and of the guides as they are written, and check
// by real packets that they do what the text says. guide_reader_test.go has their helpers.

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

const controlPlaneLabel = "node-role.kubernetes.io/control-plane"

// A guide is a page's blocks of commands. Every guide starts with the same five, in this order.
type guide struct {
	copy, observe, status, enforce, check string
	more                                  []string
}

func readGuide(t *testing.T, page string, more int) guide {
	blocks := commandsIn(t, "guides/"+page, 5+more)
	return guide{copy: blocks[0], observe: blocks[1], status: blocks[2], enforce: blocks[3], check: blocks[4], more: blocks[5:]}
}

func TestTheGuideToProtectingEtcdWorksAsWritten(t *testing.T) {
	r, g := newReader(t), readGuide(t, "protect-etcd.md", 0)
	r.kubectl("label", "node", nodeName, controlPlaneLabel+"=")
	job := r.podIn("batch", nil, labelled("job"))

	r.follow(g.copy)
	r.reportEverySecond("control-plane.yaml")
	r.follow(g.observe)
	stop := r.trickle(connection{from: r.Node, port: 2380}, connection{from: r.Node, sourcePort: 6443})
	r.awaitVerdict(g.status, "WouldKeep", "control-etcd", "control-api")
	labtest.Must(t, expect("the kernel's state", r.kernelState(), observed))
	r.follow(g.enforce)
	r.follow(g.check)
	r.awaitVerdict(g.status, "Kept", "control-etcd", "control-api")
	stop()

	labtest.Must(t,
		r.landsByTCP(connection{from: r.Node, port: 2379}, "control-etcd"),
		r.landsByTCP(connection{from: r.Node, port: 2380}, "control-etcd"),
		r.landsByTCP(connection{from: r.Node, sourcePort: 2379}, "control-etcd"),
		r.landsByTCP(connection{from: r.Node, sourcePort: 2380}, "control-etcd"),
		r.landsByTCP(connection{from: r.Node, port: 6443}, "control-api"),
		r.landsByTCP(connection{from: r.Node, sourcePort: 6443}, "control-api"),
		r.landsByTCP(connection{from: r.Node, port: 443}, hostQueue),
		// A pod cannot join etcd's class by using its port.
		r.landsByTCP(connection{from: job, port: 2380}, podsQueue))

	r.failsWithoutNodes(g.check, "control-plane", controlPlaneLabel)
}

func TestTheGuideToStorageRebuildsWorksAsWritten(t *testing.T) {
	r, g := newReader(t), readGuide(t, "storage-rebuilds.md", 3)
	r.kubectl("label", "node", nodeName, "pool=storage")
	service := r.podIn("payments", nil, labelled("checkout"))
	longhorn := r.podIn("longhorn-system", nil, map[string]string{"longhorn.io/component": "instance-manager"})
	osd := r.podIn("rook-ceph", nil, labelled("rook-ceph-osd"))

	r.follow(g.copy)
	r.reportEverySecond("storage.yaml")
	r.follow(g.observe)
	stop := r.trickle(connection{from: service}, connection{from: longhorn, port: 10000})
	r.awaitVerdict(g.status, "WouldKeep", "services")
	labtest.Must(t, expect("the kernel's state", r.kernelState(), observed))
	r.follow(g.enforce)
	r.follow(g.check)
	r.awaitVerdict(g.status, "Kept", "services")
	stop()

	labtest.Must(t,
		r.landsByTCP(connection{from: service}, "services"),
		r.landsByTCP(connection{from: longhorn, port: 10000}, "storage"),
		r.landsByTCP(connection{from: osd, port: 6800}, "storage"),
		r.landsByTCP(connection{from: r.Node, port: 6800}, "storage"),
		r.landsByTCP(connection{from: r.Node, sourcePort: 7568}, "storage"),
		// Ceph's monitors stay out of the class.
		r.landsByTCP(connection{from: r.Node, port: 3300}, hostQueue),
		r.landsByTCP(connection{from: r.Node, port: 6789}, hostQueue))

	r.follow(g.more[0])
	r.reportEverySecond("storage-inbound.yaml")
	r.follow(g.more[1])
	stop = r.trickle(connection{from: service, download: true})
	r.awaitVerdict("tailbound status storage-nodes-in", "WouldKeep", "services")
	r.follow(g.more[2])
	r.awaitVerdict("tailbound status storage-nodes-in", "Kept", "services")
	stop()

	r.failsWithoutNodes(g.check, "storage-nodes", "pool")
}

func TestTheGuideFromObserveToEnforceWorksAsWritten(t *testing.T) {
	r, g := newReader(t), readGuide(t, "observe-to-enforce.md", 0)
	r.kubectl("label", "node", nodeName, "pool=workers")
	api := r.podIn("shop", map[string]string{"tier": "frontend"}, labelled("api"))
	backup := r.podIn("backup", nil, nil)

	r.follow(g.copy)
	r.reportEverySecond("workers.yaml")
	r.follow(g.observe)
	r.flood(api, 10*mega, 3*time.Second)()
	labtest.Must(t, expect("the kernel's state", r.kernelState(), observed), mentions(r.follow(g.status), "what Enforce would do", "empirical"))
	r.follow(g.enforce)
	r.follow(g.check)

	labtest.Must(t, mentions(r.follow(labtest.Blocks(t, "docs/operations/troubleshooting.md", "sh")[0]), "sharedlink.tailbound.dev/workers"))
	r.awaitLanding(lab.Stream{From: api, To: r.Peer.V4}, "api")
	r.awaitLanding(lab.Stream{From: backup, To: r.Peer.V4}, "backup")
	labtest.Must(t, r.landsByTCP(connection{from: r.Node, port: 2380}, "etcd"))

	r.failsWithoutNodes(g.check, "workers", "pool")
}

func TestTheREADMEShowsWhatItsManifestGives(t *testing.T) {
	r := newReader(t)
	r.kubectl("label", "node", nodeName, controlPlaneLabel+"=")
	r.write("etcd.yaml", labtest.Blocks(t, "README.md", "yaml")[0])
	r.reportEverySecond("etcd.yaml")
	stop := r.trickle(connection{from: r.Node, port: 2380})

	// The delay achieved depends on what was measured, and the age on the clock.
	varying := regexp.MustCompile(`(?m)(0\.001) +\d\S*s | \d\S*$`)
	words := func(text string) []string { return strings.Fields(varying.ReplaceAllString(text, "$1 ")) }
	steps := regexp.MustCompile(`(?m)^\$ `).Split(labtest.Blocks(t, "README.md", "console")[0], -1)[1:]
	labtest.Must(t, expect("the number of commands", len(steps), 2))
	for _, step := range steps {
		command, shown, _ := strings.Cut(step, "\n")
		var printed string
		labtest.Eventually(t, func() error {
			printed = r.follow(command)
			return expect("the difference from the README", cmp.Diff(words(shown), words(printed)), "")
		})
		t.Logf("$ %s\n%s", command, printed)
	}
	stop()

	labtest.Must(t, r.landsByTCP(connection{from: r.Node, port: 2380}, "etcd"), r.landsByTCP(connection{from: r.Node, sourcePort: 2380}, "etcd"))
}
