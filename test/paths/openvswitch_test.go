//go:build guest

package paths

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"

	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// This file connects pods by Open vSwitch's kernel datapath, as OVN-Kubernetes and Antrea do.

// startOpenVSwitch runs its daemons in the node, and returns a function that runs its commands.
func (n *node) startOpenVSwitch() func(script string) {
	dir := n.t.TempDir()
	environment := fmt.Sprintf("export OVS_RUNDIR=%s OVS_DBDIR=%[1]s OVS_LOGDIR=%[1]s; cd %[1]s; ", dir)
	n.shell(n.Node, environment+"modprobe -a openvswitch vport-geneve; ovsdb-tool create conf.db /usr/share/openvswitch/vswitch.ovsschema")
	for _, command := range []string{"ovsdb-server conf.db --remote=punix:db.sock", "/usr/lib/openvswitch-switch/ovs-vswitchd"} {
		daemon := exec.Command("sh", "-c", environment+"exec "+command)
		var log strings.Builder
		daemon.Stderr = &log
		labtest.Must(n.t, n.Node.Do(daemon.Start))
		n.t.Cleanup(func() {
			labtest.Must(n.t, daemon.Process.Signal(syscall.SIGTERM))
			_ = daemon.Wait() // it reports the signal
			if n.t.Failed() {
				n.t.Log(log.String())
			}
		})
		n.shell(n.Node, environment+"ovs-vsctl --retry --timeout=60 --no-wait init")
	}
	return func(script string) { n.shell(n.Node, environment+script) }
}

// openVSwitchSNAT puts the uplink and the pods on one bridge, which has the node's addresses and
// masquerades for the pods, as OVN-Kubernetes' shared gateway does.
func (n *node) openVSwitchSNAT() path {
	ovs, nodeMAC, peerMAC := n.startOpenVSwitch(), n.macOf(n.Node), n.macOf(n.Peer)
	ovs(fmt.Sprintf(`ovs-vsctl --timeout=60 add-br br0 -- set bridge br0 other-config:hwaddr=%[1]s -- add-port br0 eth0
		ip address flush dev eth0; ip link set br0 up
		ip address add %[2]s/24 dev br0; ip address add %[3]s/64 dev br0 nodad
		for ip in tcp udp tcp6 udp6; do ovs-ofctl add-flow br0 "priority=10,in_port=eth0,$ip,actions=ct(nat,table=1)"; done
		ovs-ofctl add-flow br0 table=1,priority=0,actions=LOCAL`, nodeMAC, n.Node.V4, n.Node.V6))
	return path{to: n.direct(), addPod: func() *lab.Host {
		pod := n.Pod()
		n.shell(pod, fmt.Sprintf("ip neighbour replace 10.244.0.1 lladdr %s dev eth0; ip neighbour replace fd00:244::1 lladdr %[1]s dev eth0", peerMAC))
		ovs(fmt.Sprintf(`ip link set %[1]s nomaster; ovs-vsctl --timeout=60 add-port br0 %[1]s
			ovs-ofctl add-flows br0 - <<END
priority=10,in_port=%[1]s,ip,actions=mod_dl_src:%[2]s,ct(commit,nat(src=%[3]s:20000-30000)),output:eth0
priority=10,in_port=%[1]s,ipv6,actions=mod_dl_src:%[2]s,ct(commit,nat(src=[%[4]s]:20000-30000)),output:eth0
table=1,ip,nw_dst=%[5]s,actions=mod_dl_dst:%[7]s,output:%[1]s
table=1,ipv6,ipv6_dst=%[6]s,actions=mod_dl_dst:%[7]s,output:%[1]s
END`, n.Port(pod), nodeMAC, n.Node.V4, n.Node.V6, pod.V4, pod.V6, n.macOf(pod)))
		return pod
	}}
}

// openVSwitchGeneve switches pods' frames into a Geneve port, whose far end is on the pods' own network.
func (n *node) openVSwitchGeneve() path {
	ovs := n.startOpenVSwitch()
	ovs(fmt.Sprintf(`ovs-vsctl --timeout=60 add-br br0 -- add-port br0 far -- set interface far type=geneve options:remote_ip=%s options:key=1
		ip link set br0 up; ip address add 10.247.0.1/24 dev br0; ip address add fd00:247::1/64 dev br0 nodad`, n.Peer.V4))
	n.shell(n.Peer, fmt.Sprintf(`ip link add overlay type geneve id 1 remote %s; ip link set overlay up
		ip address add 10.247.0.2/24 dev overlay; ip address add fd00:247::2/64 dev overlay nodad
		ip route add 10.244.0.0/24 dev overlay; ip route add fd00:244::/64 dev overlay`, n.Node.V4))
	return path{to: byOverlay, addPod: func() *lab.Host {
		pod := n.Pod()
		n.shell(pod, "ip link set eth0 mtu 1400; ip route add 10.247.0.0/24 dev eth0; ip route add fd00:247::/64 dev eth0")
		ovs(fmt.Sprintf("ip link set %[1]s nomaster; ovs-vsctl --timeout=60 add-port br0 %[1]s", n.Port(pod)))
		return pod
	}}
}
