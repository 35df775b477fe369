//go:build cluster

package cluster

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/tailbound/tailbound/test/lab/labtest"
	"github.com/tailbound/tailbound/test/lab/vm"
)

func TestNodesOfTwoSizesFillUpToTheirCounts(t *testing.T) {
	const allocatable = `kubectl get nodes -o jsonpath='{.items[*].status.allocatable.tailbound\.dev/video}'`

	c := newCluster(t, machine{"6.1", vm.MultiQueue}, machine{"6.12", vm.Bond})
	c.run(`kubectl apply -k config/namespace
		helm install tailbound charts/tailbound -n tailbound-system --set manager.advertise=true,agent.cgroups=true
		kubectl label node node1 pool=streaming example.com/bandwidth=12M
		kubectl label node node2 pool=streaming example.com/bandwidth=18M`)
	c.awaitDaemons()
	c.await(`kubectl get nodereports -o jsonpath='{.items[*].status.features[?(@.name=="cgroups")].usable}'`, "^True True$")
	c.run(`sed 's|^  capacity: .*|&\n  capacityFrom: {nodeLabel: example.com/bandwidth}|' config/samples/guides/video.yaml | kubectl apply -f -
		kubectl wait --for=condition=Advertised sharedlink/streaming --timeout=` + patience.String())
	advertised := c.await(allocatable, `^\d+ \d+$`)
	first, second, _ := strings.Cut(advertised, " ")
	small, smallErr := strconv.Atoi(first)
	large, largeErr := strconv.Atoi(second)
	labtest.Must(t, smallErr, largeErr)
	if small < 1 || large <= small {
		t.Fatalf("the nodes advertise %s", advertised)
	}

	c.await("kubectl get serviceaccount default")
	c.run(fmt.Sprintf("kubectl apply -f test/cluster/testdata/video.yaml; kubectl scale deployment video --replicas=%d", small+large+1))
	awaitFull := func() {
		t.Log(c.await(`kubectl get pods -l app=video --no-headers -o custom-columns=:spec.nodeName,:status.phase | sort | uniq -c`,
			fmt.Sprintf(`\A +1 <none> +Pending\n +%d node1 +Running\n +%d node2 +Running\n\z`, small, large)))
	}
	awaitFull()
	c.await("kubectl get events --field-selector reason=FailedScheduling", "2 Insufficient tailbound.dev/video")

	t.Log("The count outlasts a kubelet's restart, and so do the pods.")
	const pods = "kubectl get pods -l app=video -o name"
	before := c.run(pods)
	c.nodes[0].run(`command=$(tr '\0' ' ' </proc/$(pidof kubelet)/cmdline); killall -KILL kubelet; sleep 1
		setsid $command >>/var/log/kubelet.log 2>&1 </dev/null &`)
	c.await("kubectl get events --field-selector reason=Starting,involvedObject.name=node1", `(?s)Starting kubelet.*Starting kubelet`)
	c.await("kubectl exec $(kubectl get pods -l app=video --field-selector spec.nodeName=node1 -o name | head -1) -- true")
	c.await(allocatable, "^"+advertised+"$")
	awaitFull()
	if after := c.run(pods); after != before {
		t.Errorf("the pods went from\n%s\nto\n%s", before, after)
	}

	c.run("helm uninstall tailbound -n tailbound-system --timeout=" + patience.String())
	c.await(allocatable, `\A\z`)
}
