package e2e

import (
	"errors"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// oneFilter is the uplink's ClsactState while a meter is on that hook.
const oneFilter = "clsact tailbound_meter"

// restartAgentWith kills the agent if it runs, and starts one that uses the hook.
func (n *node) restartAgentWith(kind hook.Kind) {
	labtest.Must(n.tb, n.agent.Stop(syscall.SIGKILL))
	n.agent = n.run(n.Node, "agent", tailbound(append(n.ownAgentArgs(), "--meter-hook", string(kind))...))
}

// hasState checks both kernelState and the uplink's ClsactState.
func (n *node) hasState(kernel, clsact string) error {
	got, err := n.ClsactState()
	return errors.Join(err, expect("the kernel's state", n.kernelState(), kernel), expect("the clsact qdisc", got, clsact))
}

func (n *node) awaitState(kernel, clsact string) {
	n.tb.Helper()
	labtest.Eventually(n.tb, func() error { return n.hasState(kernel, clsact) })
}

// observeByClsact starts an agent on that hook, and waits until it observes the class api.
func (n *node) observeByClsact() {
	n.tb.Helper()
	n.restartAgentWith(hook.Clsact)
	n.apply(measured("api", time.Second), observing(briskly+"capacity: 100M, classes: [{name: api}]"))
	n.awaitState(observed, oneFilter)
}

func TestObservingByClsactSurvivesAKillAndAFlush(t *testing.T) {
	n := newMeteredNode(t)
	api := n.app("api")
	n.observeByClsact()
	tap, err := n.Node.TapPriorities(lab.Uplink)
	labtest.Must(t, err)
	defer tap.Close()
	keepsPriority := func(when string) {
		t.Helper()
		n.Send(lab.Stream{From: api, To: n.Peer.V4, TOS: 0x10}, []lab.Send{{Size: lab.TappedFrame}})
		priority, err := tap.Last()
		labtest.Must(t, err, expect("the priority "+when, priority, 6))
	}
	keepsPriority("with a meter")
	labtest.Must(t, n.agent.Stop(syscall.SIGTERM), n.hasState(observed, oneFilter))
	keepsPriority("with a stopped agent")
	n.observeByClsact()
	labtest.Must(t, n.agent.Stop(syscall.SIGKILL), n.hasState(observed, oneFilter))
	keepsPriority("with a dead agent")

	n.restartAgentWith(hook.Clsact)
	n.keepSending(lab.Stream{From: api, To: n.Peer.V4}, 4*mega)
	n.awaitObservedRate("api", 4*mega)
	labtest.Must(t, n.hasState(observed, oneFilter))

	labtest.Must(t, n.Node.Do(func() error {
		conn := new(nftables.Conn)
		conn.DelTable(&nftables.Table{Name: "tailbound", Family: nftables.TableFamilyINet})
		return conn.Flush()
	}))
	n.app("other") // any event makes the agent look, sooner than its timer would
	n.awaitState(observed, oneFilter)
}

func TestAMeterOnClsactLeavesNothingBehind(t *testing.T) {
	n := newMeteredNode(t)
	planOnly := func() {
		n.apply(link(uplink, "mode: Plan, capacity: 100M, classes: [{name: api}]"))
		n.awaitNodeLinks(uplink)
	}
	n.observeByClsact()
	n.enforce(briskly + "capacity: 100M, classes: [{name: api}]")
	n.awaitState(shaped, oneFilter)
	planOnly()
	n.awaitState(untouched, "")

	for _, off := range []func(){planOnly, func() { n.kubectl("delete", "sharedlink", uplink) }} {
		n.observeByClsact()
		labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
		off()
		n.awaitNodeLinks(uplink)
		n.capabilities = []uintptr{unix.CAP_NET_ADMIN} // removing needs no more
		n.startAgent()
		n.awaitState(untouched, "")
		n.capabilities = lab.AgentCapabilities
	}

	n.observeByClsact()
	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	for _, want := range []string{
		"Removed nftables table inet tailbound\nRemoved the meter of eth0\nRemoved the meter of vxlan0\n",
		"There was nothing to remove\n",
	} {
		cmd := tailbound("cleanup")
		cleanup, err := lab.StartDaemon(n.Node, cmd, unix.CAP_NET_ADMIN)
		labtest.Must(t, err)
		labtest.Must(t, cmd.Wait(), expect("the output", cleanup.Log(), want), n.hasState(untouched, ""))
	}
}

func TestAnAgentRemovesWhatIsLeftOnTheOtherHook(t *testing.T) {
	labtest.Must(t, lab.NeedTCX())
	n := newMeteredNode(t)
	n.observeByClsact()
	labtest.Must(t, n.agent.Stop(syscall.SIGKILL))
	n.restartAgentWith(hook.TCX)
	n.awaitState(observed, "")
	labtest.Must(t, n.oneMeter())
	n.restartAgentWith(hook.Clsact)
	n.awaitState(observed, oneFilter)
	labtest.Eventually(t, n.oneMeter)
}

func TestAnUnknownHookIsRefused(t *testing.T) {
	output, err := tailbound("agent", "--node-name", nodeName, "--meter-hook", "xdp").CombinedOutput()
	if err == nil || !strings.Contains(string(output), `--meter-hook is "xdp": give auto, tcx or clsact`) {
		t.Errorf("got %v: %s", err, output)
	}
}
