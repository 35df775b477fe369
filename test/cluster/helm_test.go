//go:build cluster

package cluster

import (
	"strings"
	"testing"

	"github.com/tailbound/tailbound/test/lab/labtest"
	"github.com/tailbound/tailbound/test/lab/vm"
)

// TestHelmFromTheFirstRelease takes one release through its whole life. The first release needs
// Kubernetes 1.34 or later.
func TestHelmFromTheFirstRelease(t *testing.T) {
	c := newCluster(t, machine{"6.1", vm.MultiQueue}, machine{"6.12", vm.Bond}, "first-release")
	// That chart has no quota, so this cluster would refuse its critical pods.
	c.run(`kubectl apply -k config/namespace
		helm install tailbound bin/first-release/charts/tailbound -n tailbound-system \
			--set image.tag=first,manager.priorityClassName=,agent.priorityClassName=`)
	c.awaitDaemons()
	c.startServers()
	c.editLink("mode: Enforce")
	c.awaitLink("Programmed")

	t.Log("The limit holds through the upgrade, and through the agents' restarts.")
	downloads := []*download{c.nodes[0].startDownload(), c.nodes[1].startDownload()}
	notes := c.run(c.installBlock("helm upgrade"))
	c.awaitDaemons()
	_, advised, _ := strings.Cut(notes, "kubectl label")
	c.run("kubectl label" + advised)
	c.awaitLink("Programmed", "Measuring")
	c.checkNoRestarts()
	c.run("kubectl -n tailbound-system rollout restart daemonset")
	c.awaitDaemons()
	for _, n := range c.nodes {
		n.run("killall -KILL tailbound-agent")
	}
	c.await("kubectl -n tailbound-system get pods --no-headers -l app.kubernetes.io/component=agent", `\A(\S+ +1/1 +Running +1 .*\n){2}\z`)
	for i, d := range downloads {
		c.eventually(c.nodes[i].checkMeters)
		d.checkHeldTo(bulkLimit)
		d.stop()
	}
	c.checkClassification()

	t.Log("A node that reboots is shaped again.")
	labtest.Must(t, c.nodes[0].Reboot(), c.nodes[0].checkUntouched())
	c.eventually(func() error { return matches(c.nodes[0].kernelState(), "^qdisc htb 7462: root") })
	c.await("tailbound check")
	c.awaitServers()
	c.awaitLink("Programmed", "Measuring")
	c.await("kubectl exec api-node2 -- sh -c 'timeout 5 wget -q -O /dev/null http://$API_NODE1_SERVICE_HOST/small'")
	c.nodes[0].checkLimit(bulkLimit)

	c.checkUninstallWithANodeDown(c.installBlock("helm uninstall"))
}

// checkUninstallWithANodeDown takes the second node down just before the commands, so that it still
// counts as ready when they begin.
func (c *cluster) checkUninstallWithANodeDown(commands string) {
	c.Helper()
	up, down := c.nodes[0], c.nodes[1]
	// An agent that woke with its node could read of the deletions first, and clean up by itself.
	down.run("killall -STOP tailbound-agent")
	labtest.Must(c, down.Freeze())
	printed := c.run(commands)
	c.Log(printed)
	labtest.Must(c, matches(printed, "These nodes were down: "+down.Name()+`\.`), up.checkUntouched())
	c.await("kubectl get namespaces,crds,clusterroles,clusterrolebindings,validatingadmissionpolicies,validatingadmissionpolicybindings "+
		"-o name | grep -c tailbound || true", `\A0$`)
	up.checkUnlimited()

	// When the node is back, its kubelet ends the agent. Then do as the warning says.
	labtest.Must(c, down.Thaw())
	c.eventually(func() error {
		_, err := down.Run("! pidof tailbound-agent")
		return err
	})
	labtest.Must(c, matches(down.kernelState(), "^qdisc htb 7462: root"))
	c.Log(down.run("tailbound cleanup"))
	labtest.Must(c, down.checkUntouched())
}

func TestHelmUninstallsAReleaseWhoseImageIsWrong(t *testing.T) {
	c := newCluster(t, machine{"6.1", vm.MultiQueue}, machine{"6.12", vm.MultiQueue})
	c.run(`kubectl apply -k config/namespace
		helm install tailbound charts/tailbound -n tailbound-system --set image.tag=wrong,image.pullPolicy=Never,cleanupStartTimeoutSeconds=20`)
	c.await("kubectl -n tailbound-system get pods", "ErrImageNeverPull")
	labtest.Must(t, matches(c.await("! tailbound check"), "NoReport"))

	// Helm's own timeout is longer than the test's patience.
	printed, _ := c.try("helm uninstall tailbound -n tailbound-system --timeout=30m")
	t.Log(printed)
	labtest.Must(t, matches(printed, "did not start in time.*tailbound:wrong"))
	c.await("kubectl -n tailbound-system get all,serviceaccounts,roles -o name; helm list -A -q", `\Aserviceaccount/default\n\z`)
}
