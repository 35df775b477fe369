package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/cli"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// Run under this name, the test binary is the tailbound command.
const commandName = "tailbound"

func TestMain(m *testing.M) {
	if os.Args[0] == commandName {
		os.Exit(cli.Run(context.Background(), os.Args[1:], cli.Streams{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
	}
	labtest.Main(m)
}

var otherBinary = flag.String("binary", "", "run this tailbound in place of the present code, as to see a test fail on an earlier release")

func tailbound(args ...string) *exec.Cmd {
	if *otherBinary != "" {
		return exec.Command(*otherBinary, args...)
	}
	return &exec.Cmd{Path: "/proc/self/exe", Args: append([]string{commandName}, args...)}
}

// An installation is a control plane with config/default applied. The daemons run
// as their service accounts, so every test also tests the shipped RBAC.
type installation struct {
	*lab.Cluster
	managerKubeconfig string
}

const systemNamespace = "tailbound-system"

var install = sync.OnceValues(func() (in installation, err error) {
	if in.Cluster, err = lab.StartCluster("../../bin"); err != nil {
		return in, err
	}
	if in.managerKubeconfig, err = in.AddUser("system:serviceaccount:tailbound-system:tailbound-manager"); err != nil {
		return in, err
	}
	_, err = in.Kubectl("", "apply", "-k", "../../config/default")
	return in, err
})

// A cluster is one test's use of the installation, which it leaves empty.
type cluster struct {
	installation
	tb testing.TB
	// capabilities are those that the next agent starts with.
	capabilities []uintptr
	// fragile marks one whose API server is restarted, and then forbids everything for a moment.
	fragile bool
}

func newCluster(tb testing.TB) *cluster {
	tb.Helper()
	in, err := install()
	labtest.Must(tb, err)
	tb.Cleanup(func() {
		_, err := in.Kubectl("", "delete", "tailbound,nodereports,nodes,pods,events", "--all", "--all-namespaces", "--force", "--wait=false")
		labtest.Must(tb, err)
	})
	return &cluster{installation: in, tb: tb, capabilities: lab.AgentCapabilities}
}

// newOwnCluster has a control plane of its own with nothing installed, for a test that spoils it.
func newOwnCluster(tb testing.TB) *cluster {
	started, err := lab.StartClusterWith("../../bin", nil)
	labtest.Must(tb, err)
	tb.Cleanup(func() { labtest.Must(tb, started.Stop()) })
	c := &cluster{installation: installation{Cluster: started}, tb: tb, capabilities: lab.AgentCapabilities}
	c.managerKubeconfig, err = c.AddUser("system:serviceaccount:tailbound-system:tailbound-manager")
	labtest.Must(tb, err)
	return c
}

// newFragileCluster is an installation of its own, for a test that kills or floods the API server.
func newFragileCluster(tb testing.TB) *cluster {
	c := newOwnCluster(tb)
	c.fragile = true
	c.kubectl("apply", "-k", "../../config/default")
	c.kubectl("wait", "--for=condition=Established", "crd", "--all")
	return c
}

// kubeconfig returns that of one of the shipped accounts, for a pod on the node.
func (c *cluster) kubeconfig(component, node string) string {
	c.tb.Helper()
	path, err := c.AddToken(c.tb.Context(), client.ObjectKey{Namespace: systemNamespace, Name: "tailbound-" + component}, node)
	labtest.Must(c.tb, err)
	return path
}

func (c *cluster) startManager(args ...string) *lab.Daemon {
	c.tb.Helper()
	return c.run(nil, "manager", tailbound(append([]string{"manager", "--kubeconfig", c.managerKubeconfig}, args...)...))
}

func (c *cluster) agentArgs(node string) []string {
	return []string{"agent", "--kubeconfig", c.kubeconfig("agent", node), "--node-name", node, "--metrics-bind-address", agentMetrics}
}

func (c *cluster) run(in *lab.Host, daemon string, cmd *exec.Cmd) *lab.Daemon {
	c.tb.Helper()
	d, err := lab.StartDaemon(in, cmd, c.capabilities...)
	labtest.Must(c.tb, err)
	c.tb.Cleanup(func() {
		err := d.Stop(syscall.SIGTERM)
		if c.tb.Failed() || strings.Contains(d.Log(), "DATA RACE") || !c.fragile && strings.Contains(d.Log(), "forbidden") {
			c.tb.Errorf("the %s's log:\n%s", daemon, d.Log())
		}
		labtest.Must(c.tb, err)
	})
	return d
}

func (c *cluster) kubectl(args ...string) string {
	c.tb.Helper()
	output, err := c.Kubectl("", args...)
	labtest.Must(c.tb, err)
	return output
}

func (c *cluster) apply(manifests ...string) {
	c.tb.Helper()
	_, err := c.Kubectl(strings.Join(manifests, ""), "apply", "-f", "-")
	labtest.Must(c.tb, err)
}

func object(kind, name, spec string) string {
	return fmt.Sprintf("---\n{apiVersion: tailbound.dev/v1alpha1, kind: %s, metadata: {name: %s}, spec: {%s}}\n", kind, name, spec)
}

func class(name, spec string) string { return object(v1alpha1.KindTrafficClass, name, spec) }
func link(name, spec string) string  { return object(v1alpha1.KindSharedLink, name, spec) }

// enforced is a link on every node.
func enforced(name, spec string) string { return link(name, "mode: Enforce, nodeSelector: {}, "+spec) }

func (c *cluster) addNode(name string, labels map[string]string) {
	c.tb.Helper()
	labtest.Must(c.tb, c.Client.Create(c.tb.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: name, Labels: labels}}))
}

// setReady plays a kubelet, or the controller that misses one.
func (c *cluster) setReady(node string, ready bool) {
	c.tb.Helper()
	status := map[bool]corev1.ConditionStatus{true: corev1.ConditionTrue, false: corev1.ConditionUnknown}[ready]
	c.kubectl("patch", "node", node, "--subresource=status", "-p", fmt.Sprintf(`{"status": {"conditions": [{"type": "Ready", "status": %q}]}}`, status))
}

func get[T any, P interface {
	*T
	client.Object
}](c *cluster, name string) P {
	c.tb.Helper()
	found := P(new(T))
	labtest.Must(c.tb, c.Client.Get(c.tb.Context(), client.ObjectKey{Name: name}, found))
	return found
}

// nodeLinks returns a link's NodeLinks by node.
func (c *cluster) nodeLinks(link string) map[string]v1alpha1.NodeLink {
	c.tb.Helper()
	var list v1alpha1.NodeLinkList
	labtest.Must(c.tb, c.Client.List(c.tb.Context(), &list, client.MatchingFields{v1alpha1.NodeLinkLinkField: link}))
	byNode := map[string]v1alpha1.NodeLink{}
	for _, nodeLink := range list.Items {
		byNode[nodeLink.Spec.NodeName] = nodeLink
	}
	return byNode
}

// hasConditions checks conditions written as Type=Status/Reason, or Type=Absent.
func hasConditions(conditions []metav1.Condition, generation int64, wanted []string) error {
	for _, want := range wanted {
		kind, _, _ := strings.Cut(want, "=")
		got := kind + "=Absent"
		if c := meta.FindStatusCondition(conditions, kind); c != nil && c.ObservedGeneration == generation {
			got = fmt.Sprintf("%s=%s/%s", kind, c.Status, c.Reason)
		}
		if got != want {
			return fmt.Errorf("got %s, want %s, in %+v", got, want, conditions)
		}
	}
	return nil
}

// awaitLink waits until a link has the conditions, for its classes as they are now.
func (c *cluster) awaitLink(name string, conditions ...string) (found *v1alpha1.SharedLink) {
	c.tb.Helper()
	labtest.Eventually(c.tb, func() error {
		found = get[v1alpha1.SharedLink](c, name)
		for _, result := range found.Status.Classes {
			var class v1alpha1.TrafficClass
			if err := c.Client.Get(c.tb.Context(), client.ObjectKey{Name: result.Name}, &class); err != nil || class.Generation != result.ObservedGeneration {
				return fmt.Errorf("link %s has not seen the last change to %s", name, result.Name)
			}
		}
		return hasConditions(found.Status.Conditions, found.Generation, conditions)
	})
	return found
}

func (c *cluster) awaitClass(name string, conditions ...string) (found *v1alpha1.TrafficClass) {
	c.tb.Helper()
	labtest.Eventually(c.tb, func() error {
		found = get[v1alpha1.TrafficClass](c, name)
		return hasConditions(found.Status.Conditions, found.Generation, conditions)
	})
	return found
}

// writes counts the requests that the API server has had to change our objects,
// those that changed nothing included.
func (c *cluster) writes() (total int) {
	c.tb.Helper()
	counter := regexp.MustCompile(`(?m)^apiserver_request_total\{.*group="tailbound.dev".*verb="(?:POST|PUT|PATCH|APPLY|DELETE)".*\} (\d+)$`)
	for _, match := range counter.FindAllStringSubmatch(c.kubectl("get", "--raw", "/metrics"), -1) {
		count, err := strconv.Atoi(match[1])
		labtest.Must(c.tb, err)
		total += count
	}
	if total == 0 {
		c.tb.Fatal("the API server's metrics show no writes at all")
	}
	return total
}

func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s is %v, want %v", what, got, want)
	}
	return nil
}
