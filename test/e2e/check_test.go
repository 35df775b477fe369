package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	mdnetlink "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/cli"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// newBareNode is a real node with no agent yet, in a cluster with no manager.
func newBareNode(c *cluster) *node {
	n := &node{cluster: c, Network: labtest.NewNetwork(c.tb)}
	relay, err := n.Expose(n.Node)
	labtest.Must(c.tb, err)
	c.tb.Cleanup(func() { labtest.Must(c.tb, relay.Close()) })
	n.addNode(nodeName, nil)
	return n
}

func (c *cluster) check(args ...string) (text string, code int) {
	var out strings.Builder
	code = cli.Run(c.tb.Context(), append([]string{"check", "--kubeconfig", c.Kubeconfig}, args...), cli.Streams{Out: &out, Err: &out})
	return out.String(), code
}

// awaitFindings waits for the exit code, and for findings with exactly these reasons. A veth has no
// speed, so that finding is left out.
func (c *cluster) awaitFindings(code int, reasons string, args ...string) {
	c.tb.Helper()
	labtest.Eventually(c.tb, func() error {
		text, gotCode := c.check(append(args, "-o", "json")...)
		var report struct{ Findings []struct{ Reason string } }
		err := json.NewDecoder(strings.NewReader(text[max(0, strings.Index(text, "{")):])).Decode(&report)
		var got []string
		for _, finding := range report.Findings {
			if finding.Reason != "SpeedUnknown" {
				got = append(got, finding.Reason)
			}
		}
		if err != nil || gotCode != code || strings.Join(got, " ") != reasons {
			return fmt.Errorf("want exit code %d and %q, got %d and:\n%s", code, reasons, gotCode, text)
		}
		return nil
	})
}

// wholeKernel describes the node's interfaces and qdiscs, and gives the ruleset's generation, which
// any transaction that is committed raises.
func (n *node) wholeKernel() string {
	var text strings.Builder
	labtest.Must(n.tb, n.Node.Do(func() error {
		links, linkErr := datapath.RetryDump(netlink.LinkList)
		for _, link := range links {
			fmt.Fprintln(&text, link.Attrs().Name, link.Attrs().Flags&net.FlagUp, link.Attrs().TxQLen)
		}
		qdiscs, qdiscErr := netlink.QdiscList(nil)
		for _, qdisc := range qdiscs {
			fmt.Fprintln(&text, qdisc.Type(), qdisc.Attrs().LinkIndex, qdisc.Attrs().Handle)
		}
		conn, err := mdnetlink.Dial(unix.NETLINK_NETFILTER, nil)
		if err != nil {
			return err
		}
		defer conn.Close()
		header := mdnetlink.Header{Type: unix.NFNL_SUBSYS_NFTABLES<<8 | unix.NFT_MSG_GETGEN, Flags: mdnetlink.Request}
		replies, err := conn.Execute(mdnetlink.Message{Header: header, Data: make([]byte, 4)})
		if err == nil {
			fmt.Fprintf(&text, "generation %x\n", replies[0].Data[8:12]) // the value of the first attribute
		}
		return errors.Join(linkErr, qdiscErr, err)
	}))
	return text.String()
}

func TestCheckSaysWhatWillWorkWithNoLink(t *testing.T) {
	n := newBareNode(newCluster(t))
	n.addNode("windows", map[string]string{corev1.LabelOSStable: "windows"})
	n.awaitFindings(1, "NoReport")

	pod := n.Pod()
	before := n.wholeKernel()
	// A killed agent may have left its scratch device.
	labtest.Must(t, n.Node.Do(func() error {
		return netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "tailbound-try0"}, PeerName: "tailbound-try1"})
	}))
	n.startAgent()
	n.awaitFindings(0, "NoPods")
	labtest.Must(t, n.CreatePod(t.Context(), lab.NewPod(nodeName, metav1.NamespaceDefault, "api", nil, pod.V4)))
	n.awaitFindings(0, "")
	text, _ := n.check("-o", "wide")
	t.Log("\n" + text)
	report := get[v1alpha1.NodeReport](n.cluster, nodeName)
	labtest.Must(t, expect("the kernel after probing", n.wholeKernel(), before), mentions(text, "Left out 1 node"),
		expect("the report's owner", report.OwnerReferences[0].UID, get[corev1.Node](n.cluster, nodeName).UID))

	// A viewer can do all this, and bad input is told from a bad node.
	n.kubectl("create", "clusterrolebinding", "checker", "--clusterrole=tailbound-viewer", "--user=checker")
	defer n.kubectl("delete", "clusterrolebinding", "checker")
	n.awaitFindings(0, "", "--as=checker", nodeName)
	for _, args := range [][]string{{"absent"}, {"-l", "pool=absent"}, {"-l", "=="}, {"-l", "a=b", nodeName}} {
		if text, code := n.check(args...); code != 2 {
			t.Errorf("%v gave exit code %d and %s", args, code, text)
		}
	}

	n.apply(link("planned", "capacity: 1G, interface: eth9, nodeSelector: {}"))
	n.awaitFindings(1, "InterfaceNotFound")
	n.kubectl("delete", "sharedlink", "planned")

	setBootID := func(id string) {
		n.kubectl("patch", "node", nodeName, "--subresource=status", "-p", fmt.Sprintf(`{"status": {"nodeInfo": {"bootID": %q}}}`, id))
	}
	setBootID("another")
	n.awaitFindings(1, "Rebooted")
	bootID, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	labtest.Must(t, err)
	setBootID(strings.TrimSpace(string(bootID)))
	n.awaitFindings(0, "")

	labtest.Must(t, n.agent.Stop(syscall.SIGTERM))
	n.awaitFindings(1, "AgentStopped")
}

func TestCheckFindsWhatIsInTheWay(t *testing.T) {
	n := newBareNode(newCluster(t))
	pod := n.app("api")

	n.capabilities = []uintptr{unix.CAP_NET_ADMIN}
	n.startAgent()
	n.awaitFindings(0, "NoBPFCapability")

	n.restartAgent(unix.CAP_BPF)
	labtest.Eventually(t, func() error {
		text, code := n.check()
		return errors.Join(expect("the exit code", code, 1), mentions(text, "NoNetAdmin"))
	})

	program, err := n.Redirect(pod, lab.Uplink)
	labtest.Must(t, err, n.AddPlainQueue(10*mega, 100), n.Node.Do(func() error {
		return netlink.LinkAdd(&netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: "tun0"}, Mode: netlink.TUNTAP_MODE_TUN})
	}), n.Node.Change("tun0", netlink.LinkSetUp))
	defer program.Close()
	n.restartAgent(lab.AgentCapabilities...)
	n.awaitFindings(1, "InterfaceConflict OpaqueTunnel")
	text, _ := n.check()
	t.Log("\n" + text)

	// The only pod now has an address on the uplink's network, as one with a macvlan would.
	n.deleteRoot()
	labtest.Must(t, program.Close(), n.Node.Change("tun0", netlink.LinkDel))
	n.kubectl("delete", "pod", "api", "--force")
	labtest.Must(t, n.CreatePod(t.Context(), lab.NewPod(nodeName, metav1.NamespaceDefault, "outside", nil, n.Peer.V4.Next())))
	n.restartAgent(lab.AgentCapabilities...)
	n.awaitFindings(0, "PodsNotRouted")
}

// A killed agent cannot say that it has gone, but its pod does.
func TestCheckDistrustsTheReportOfAKilledAgent(t *testing.T) {
	n := newBareNode(newCluster(t))
	pod := lab.NewPod(nodeName, systemNamespace, "agent", nil, n.Node.V4)
	pod.Spec.ServiceAccountName, pod.Spec.HostNetwork = "tailbound-agent", true
	labtest.Must(t, n.CreatePod(t.Context(), pod))
	args := n.agentArgs(nodeName)
	path := args[slices.Index(args, "--kubeconfig")+1]
	config, err := clientcmd.LoadFromFile(path)
	request := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{
		BoundObjectRef: &authenticationv1.BoundObjectReference{APIVersion: "v1", Kind: "Pod", Name: pod.Name},
	}}
	account := &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Namespace: systemNamespace, Name: "tailbound-agent"}}
	labtest.Must(t, err, n.Client.SubResource("token").Create(t.Context(), account, request))
	config.AuthInfos[config.Contexts[config.CurrentContext].AuthInfo].Token = request.Status.Token
	labtest.Must(t, clientcmd.WriteToFile(*config, path))

	agent := n.run(n.Node, "agent", tailbound(args...))
	n.awaitFindings(0, "NoPods")
	labtest.Must(t, agent.Stop(syscall.SIGKILL))
	n.kubectl("patch", "pod", "-n", systemNamespace, pod.Name, "--subresource=status", "-p",
		`{"status": {"containerStatuses": [{"name": "main", "state": {"waiting": {"reason": "CrashLoopBackOff"}}}]}}`)
	n.awaitFindings(1, "AgentStopped")
}

// The overlay is applied to a control plane of its own, so that the usual policies cannot do its work.
func TestAnOverlayKeepsEachAgentToItsOwnNode(t *testing.T) {
	c := newOwnCluster(t)
	overlay := t.TempDir()
	base, err := filepath.Rel(overlay, absolute(t, "../../config/default"))
	labtest.Must(t, err, os.WriteFile(filepath.Join(overlay, "kustomization.yaml"),
		[]byte("{namespace: elsewhere, namePrefix: our-, resources: ["+base+"]}"), 0o600))
	c.kubectl("apply", "-k", overlay)
	c.kubectl("wait", "--for=condition=Established", "crd", "--all")
	c.addNode("a", nil)
	for _, node := range []string{"a", "b"} {
		c.apply(object(v1alpha1.KindNodeLink, node, "nodeName: "+node+", link: uplink, linkGeneration: 1, capacity: 1G, packetSize: 3200, "+
			"unclassified: {rank: 7, weight: 1, buffer: 1M}"))
	}
	kubeconfig, err := c.AddToken(t.Context(), client.ObjectKey{Namespace: "elsewhere", Name: "our-tailbound-agent"}, "a")
	labtest.Must(t, err)
	agent, unbound := "--kubeconfig="+kubeconfig, "--as=system:serviceaccount:elsewhere:our-tailbound-agent"

	try := func(manifest string, args ...string) string {
		_, err := c.Kubectl(manifest, append(args, "--dry-run=server", "--validate=false", "-f", "-")...)
		return fmt.Sprint(err)
	}
	status := func(node string) string {
		return c.kubectl("patch", "nodelink", node, "--type=merge", "--dry-run=client", "-o=json", "-p", `{"status": {"mtu": 1400}}`)
	}
	report := func(node string) string {
		return `{"apiVersion": "tailbound.dev/v1alpha1", "kind": "NodeReport", "metadata": {"name": "` + node + `"}, "status": {"time": "2030-01-01T00:00:00Z"}}`
	}
	c.apply(report("c"))
	// New policies take a moment to hold.
	labtest.Eventually(t, func() error {
		return errors.Join(
			mentions(try(status("b"), agent, "replace", "--subresource=status"), "its own node's NodeLinks"),
			mentions(try(report("b"), agent, "create"), "its own node's NodeReport"))
	})
	labtest.Must(t,
		expect("writing its own status", try(status("a"), agent, "replace", "--subresource=status"), "<nil>"),
		expect("writing its own report", try(report("a"), agent, "create"), "<nil>"),
		mentions(try(report("c"), agent, "replace"), "its own node's NodeReport"),
		mentions(try(report("a"), unbound, "create"), "its own node's NodeReport"),
		expect("the garbage collector's update", try(report("c"), "--as=system:serviceaccount:kube-system:generic-garbage-collector", "replace"), "<nil>"),
	)

	// Beside the CRDs of an earlier release, an agent goes on shaping, and check says what is missing.
	c.kubectl("delete", "crd", "nodereports.tailbound.dev")
	c.kubectl("delete", "nodelinks", "--all")
	n := newBareNode(c)
	managerKubeconfig, err := c.AddUser("system:serviceaccount:elsewhere:our-tailbound-manager")
	labtest.Must(t, err)
	c.managerKubeconfig = managerKubeconfig
	kubeconfig, err = c.AddToken(t.Context(), client.ObjectKey{Namespace: "elsewhere", Name: "our-tailbound-agent"}, nodeName)
	labtest.Must(t, err)
	c.kubectl("delete", "node", "a")
	c.startManager()
	daemon := n.run(n.Node, "agent", tailbound("agent", "--kubeconfig", kubeconfig, "--node-name", nodeName))
	labtest.Eventually(t, func() error { return mentions(daemon.Log(), "Cannot write the NodeReport") })
	n.enforce("capacity: 100M, classes: [{name: api}]", bulk("api"))
	text, code := c.check()
	labtest.Must(t, expect("the exit code", code, 1), mentions(text, "no CRD for NodeReports"))
}
