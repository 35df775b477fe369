//go:build guest

package paths

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath/cgroup"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/node/program"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// These tests make cgroups, which no namespace would keep from the machine, so they run only in a guest.

func TestADistributionsServicesAreClassesInBothDirections(t *testing.T) {
	const classes = `
- {name: early, match: [{host: true, ports: [{protocol: TCP, port: 1}]}]}
- {name: pulls, match: [{host: true, cgroups: [/system.slice/containerd.service]}]}
- {name: system, match: [{host: true, cgroups: [absent.slice, system.slice]}]}
- {name: late, match: [{host: true, sourcePorts: [{protocol: TCP, port: 1, endPort: 65535}]}]}`

	for _, direction := range []v1alpha1.Direction{v1alpha1.DirectionEgress, v1alpha1.DirectionIngress} {
		t.Run(string(direction), func(t *testing.T) {
			n, root, changes := newNode(t), t.TempDir(), make(chan struct{}, 100)
			n.direction = direction
			n.shell(n.Node, "mount -t cgroup2 none "+root)
			t.Cleanup(func() { n.shell(n.Node, "umount "+root) })
			n.programmer = program.NewProgrammer(hook.Auto, &cgroup.Hierarchy{Mount: root, Changed: func() { changes <- struct{}{} }})
			// A socket belongs to the cgroup of the process that made it.
			transferAs := func(unit string, to int) func() *lab.Flow {
				return func() *lab.Flow {
					labtest.Must(t, os.WriteFile(root+"/"+unit+"/cgroup.procs", []byte("0"), 0))
					defer func() { labtest.Must(t, os.WriteFile(root+"/cgroup.procs", []byte("0"), 0)) }()
					if direction == v1alpha1.DirectionIngress {
						return n.Download(n.Node, n.Peer, n.direct()[to])
					}
					return n.Flow(n.Node, n.direct()[to])
				}
			}
			units := fmt.Sprintf("cd %s; mkdir -p system.slice/containerd.service/child system.slice/containerd.service2 user.slice", root)
			n.shell(n.Node, units)
			n.apply(v1alpha1.ModeEnforce, parseClasses(t, classes))
			for unit, want := range map[string]string{
				"system.slice/containerd.service": "pulls", "system.slice/containerd.service/child": "pulls",
				"system.slice/containerd.service2": "system", "user.slice": "late",
			} {
				for family := range 2 {
					if err := n.bulkLands(transferAs(unit, family), want); err != nil {
						t.Errorf("%s: %v", unit, err)
					}
				}
			}

			// This is what systemd does to a unit that restarts.
			n.shell(n.Node, fmt.Sprintf("cd %s/system.slice; rmdir containerd.service/child containerd.service; %s", root, units))
			select {
			case <-changes:
			case <-time.After(10 * time.Second):
				t.Fatal("the new cgroup went unnoticed")
			}
			n.apply(v1alpha1.ModeEnforce, parseClasses(t, classes))
			labtest.Must(t, n.bulkLands(transferAs("system.slice/containerd.service", 0), "pulls"))
		})
	}
}
