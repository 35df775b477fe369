//go:build guest

package paths

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

func TestEveryFieldOnThePathsThatNeedADistributionsKernel(t *testing.T) {
	ipvlan := func(mode netlink.IPVlanMode) func(*node) path {
		return func(n *node) path {
			return n.onUplink(func() (*lab.Host, error) {
				pod, err := n.AddIPVlanPod(mode)
				if err == nil && mode == netlink.IPVLAN_MODE_L3 { // such a pod answers no ARP
					n.shell(n.Peer, fmt.Sprintf("ip route add %s via %s; ip route add %s via %s", pod.V4, n.Node.V4, pod.V6, n.Node.V6))
				}
				return pod, err
			})
		}
	}
	testPaths(t, map[string]func(*node) path{
		"ipvlan L2":                 ipvlan(netlink.IPVLAN_MODE_L2),
		"ipvlan L3":                 ipvlan(netlink.IPVLAN_MODE_L3),
		"redirected into Geneve":    func(n *node) path { return n.redirected(overlay, n.addGeneve()) },
		"routed into WireGuard":     func(n *node) path { return path{n.Pod, n.addWireGuard()} },
		"redirected into WireGuard": func(n *node) path { return n.redirected(overlay, n.addWireGuard()) },
		"diverted into WireGuard":   func(n *node) path { return n.diverted(overlay, n.addWireGuard()) },
		"VXLAN inside WireGuard":    (*node).vxlanInWireGuard,
		"a flowtable":               (*node).flowtable,
		"Open vSwitch with SNAT":    (*node).openVSwitchSNAT,
		"Open vSwitch into Geneve":  (*node).openVSwitchGeneve,
	})
}

func TestEveryFieldOnTheWaysInThatNeedADistributionsKernel(t *testing.T) {
	testInboundPaths(t, map[string]func(*node) inboundPath{
		"Geneve":                   func(n *node) inboundPath { return inboundPath{path: n.redirected(overlay, n.addGeneve())} },
		"WireGuard":                func(n *node) inboundPath { return inboundPath{path: path{n.Pod, n.addWireGuard()}} },
		"a flowtable":              func(n *node) inboundPath { return inboundPath{n.flowtable(), invite} },
		"Open vSwitch with SNAT":   func(n *node) inboundPath { return inboundPath{n.openVSwitchSNAT(), invite} },
		"Open vSwitch from Geneve": func(n *node) inboundPath { return inboundPath{path: n.openVSwitchGeneve()} },
	})
}

// A decrypted packet comes by the interface again, and is dropped if it has lost the proof of that.
func TestADistributionsIPsecPassesAnIngressLink(t *testing.T) {
	n := newReceiver(t)
	api := n.publish("api", n.Pod())
	labtest.Must(t, n.RoutePods())
	for h, directions := range map[*lab.Host][]string{n.Node: {"in", "fwd"}, n.Peer: {"out"}} {
		ends := fmt.Sprintf("src %s dst %s proto esp", n.Peer.V4, n.Node.V4)
		n.shell(h, "ip xfrm state add "+ends+" spi 1 mode tunnel enc cipher_null '' auth digest_null ''")
		for _, direction := range directions {
			n.shell(h, fmt.Sprintf("ip xfrm policy add dst %s dir %s tmpl %s mode tunnel", api.V4, direction, ends))
		}
	}
	n.apply(v1alpha1.ModeEnforce, parseClasses(t, onlyAPI))
	labtest.Eventually(t, func() error { return n.lands(lab.Stream{From: n.Peer, Into: api, To: api.V4}, host) })
}

func TestNoPacketMissesItsClassInWireGuardAsProgramsAreReplaced(t *testing.T) {
	n := newNode(t)
	n.checkReplacing(hook.Auto, n.redirected(overlay, n.addWireGuard()))
}

// overlay is a further tunnel to the peer.
const overlay = "overlay"

var byOverlay = []netip.Addr{netip.MustParseAddr("10.247.0.2"), netip.MustParseAddr("fd00:247::2")}

// configureOverlay gives both ends their addresses, and has the peer answer pods through the tunnel.
func (n *node) configureOverlay() []netip.Addr {
	for i, h := range []*lab.Host{n.Node, n.Peer} {
		n.shell(h, fmt.Sprintf(`ip address add 10.247.0.%d/24 dev overlay; ip address add fd00:247::%[1]d/64 dev overlay nodad
			ip link set overlay mtu 1400 up`, i+1))
	}
	n.shell(n.Peer, "ip route add 10.244.0.0/24 via 10.247.0.1; ip route add fd00:244::/64 via fd00:247::1")
	return byOverlay
}

func (n *node) addGeneve() []netip.Addr {
	n.shell(n.Node, fmt.Sprint("ip link add overlay type geneve id 1 remote ", n.Peer.V4))
	n.shell(n.Peer, fmt.Sprint("ip link add overlay type geneve id 1 remote ", n.Node.V4))
	return n.configureOverlay()
}

func (n *node) addWireGuard() []netip.Addr {
	dir, ends := n.t.TempDir(), []*lab.Host{n.Node, n.Peer}
	n.shell(n.Node, fmt.Sprintf("cd %s; umask 077; wg genkey >0; wg genkey >1", dir))
	for i, h := range ends {
		n.shell(h, fmt.Sprintf(`cd %s; ip link add overlay type wireguard
			wg set overlay listen-port 51820 private-key %d peer $(wg pubkey <%d) endpoint %s:51820 allowed-ips 0.0.0.0/0,::/0`,
			dir, i, 1-i, ends[1-i].V4))
	}
	return n.configureOverlay()
}

func (n *node) vxlanInWireGuard() path {
	n.addWireGuard()
	for i, h := range []*lab.Host{n.Node, n.Peer} {
		n.shell(h, fmt.Sprintf("ip link set vxlan0 mtu 1300; ip link set vxlan0 type vxlan remote 10.247.0.%d", 2-i))
	}
	return n.redirected(lab.Tunnel, byTunnel)
}

// flowtable routes for each pod and masquerades, as kindnet does, but offloads a flow from its second packet.
func (n *node) flowtable() path {
	n.shell(n.Node, `nft -f - <<END
		table inet plugin {
			flowtable fast { hook ingress priority 0; devices = { eth0 }; }
			chain forward { type filter hook forward priority 0; meta l4proto { tcp, udp } flow add @fast; counter; }
			chain nat { type nat hook postrouting priority 100; iifname "veth*" masquerade random; }
		}
END`)
	return path{to: n.direct(), addPod: func() *lab.Host {
		pod := n.Pod()
		n.shell(n.Node, fmt.Sprintf(`ip link set %[1]s nomaster; ip address add 10.244.0.1/32 dev %[1]s; ip address add fd00:244::1/128 dev %[1]s nodad
			ip route add %[2]s dev %[1]s; ip route add %[3]s dev %[1]s
			nft add flowtable inet plugin fast '{ hook ingress priority 0; devices = { %[1]s }; }'`, n.Port(pod), pod.V4, pod.V6))
		return pod
	}}
}

// An exchange is a UDP client and a server that have heard from each other.
type exchange struct {
	client, server *net.UDPConn
	// clientAsSeen is where the server sends to, and address where the client does.
	clientAsSeen, address netip.AddrPort
}

func (n *node) listen(in *lab.Host, like netip.Addr, port int) (conn *net.UDPConn) {
	network := map[bool]string{true: "udp4", false: "udp6"}[like.Is4()]
	labtest.Must(n.t, in.Do(func() (err error) {
		conn, err = net.ListenUDP(network, &net.UDPAddr{Port: port})
		return err
	}))
	n.keep(conn, nil)
	return conn
}

// introduce has a client reach a server by an address. Neither socket has an address of its own.
func (n *node) introduce(client, server *lab.Host, address netip.AddrPort, clientPort, serverPort int) exchange {
	e := exchange{client: n.listen(client, address.Addr(), clientPort), server: n.listen(server, address.Addr(), serverPort), address: address}
	labtest.Eventually(n.t, func() (err error) {
		if e.clientAsSeen, err = relay(e.client, e.server, address); err == nil {
			_, err = relay(e.server, e.client, e.clientAsSeen)
		}
		return err
	})
	return e
}

// relay sends one packet, and returns its source as it arrived.
func relay(from, to *net.UDPConn, address netip.AddrPort) (source netip.AddrPort, err error) {
	packet := make([]byte, 1000)
	if _, err = from.WriteToUDPAddrPort(packet, address); err == nil {
		_ = to.SetReadDeadline(time.Now().Add(2 * time.Second))
		_, source, err = to.ReadFromUDPAddrPort(packet)
	}
	return source, err
}

func (e exchange) requests() error {
	return tenTimes(func() error {
		_, err := relay(e.client, e.server, e.address)
		return err
	})
}

func (e exchange) replies() error {
	return tenTimes(func() error {
		_, err := relay(e.server, e.client, e.clientAsSeen)
		return err
	})
}

// Only a flow that has been answered is offloaded.
func TestAnOffloadedFlowKeepsItsClass(t *testing.T) {
	n := newNode(t)
	p := n.flowtable()
	api := n.publish("api", p.addPod())
	n.apply(v1alpha1.ModeEnforce, parseClasses(t, `[{name: api, match: [{namespaceSelector: {}, sourcePorts: [{protocol: UDP, port: 7001}]}]}]`))
	for _, to := range p.to {
		e := n.introduce(api, n.Peer, netip.AddrPortFrom(to, 7000), 7001, 7000)
		labtest.Must(t, e.requests())
		const forwarded = "nft list chain inet plugin forward"
		before := n.shell(n.Node, forwarded)
		labtest.Must(t, n.countsAs("api", e.requests))
		if after := n.shell(n.Node, forwarded); after != before || e.clientAsSeen.Addr() == api.V4 {
			t.Errorf("the flow from %v was not masqueraded and offloaded: netfilter's count went from %s to %s", e.clientAsSeen, before, after)
		}
	}
}

func TestIPVSHidesNoSender(t *testing.T) {
	const classes = `
- {name: control, match: [{host: true, sourcePorts: [{protocol: UDP, port: 6443}]}, {host: true, ports: [{protocol: UDP, port: 7000}]}]}
- {name: api, match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: api}}, sourcePorts: [{protocol: UDP, port: 8080}]}]}
- {name: client, match: [{namespaceSelector: {}, podSelector: {matchLabels: {app: api}}, ports: [{protocol: UDP, port: 7000, endPort: 7001}]}]}`

	for name, apply := range map[string]func(*node){
		"with eBPF": func(n *node) { n.apply(v1alpha1.ModeEnforce, parseClasses(t, classes)) },
		"observed":  func(n *node) { n.apply(v1alpha1.ModeObserve, parseClasses(t, classes)) },
	} {
		for family, service := range []netip.Addr{netip.MustParseAddr("10.96.0.1"), netip.MustParseAddr("fd00:96::1")} {
			t.Run(fmt.Sprint(name, "/", service), func(t *testing.T) {
				n := newNode(t)
				labtest.Must(t, n.RoutePods())
				api, other := n.publish("api", n.Pod()), n.publish("other", n.Pod())
				n.shell(n.Node, fmt.Sprintf("ip link add kube-ipvs0 type dummy; ip address add %s dev kube-ipvs0", service))
				serve := func(port uint16, backend *lab.Host, backendPort uint16) netip.AddrPort {
					front := netip.AddrPortFrom(service, port)
					n.shell(n.Node, fmt.Sprintf("ipvsadm -A -u %s -s rr; ipvsadm -a -u %[1]s -r %s -m",
						front, netip.AddrPortFrom([]netip.Addr{backend.V4, backend.V6}[family], backendPort)))
					return front
				}
				toAPI, toOther, toNode := serve(80, api, 8080), serve(81, other, 8080), serve(443, n.Node, 6443)
				toPeer, toPeerAgain := serve(82, n.Peer, 7000), serve(83, n.Peer, 7001)
				apply(n)

				for want, send := range map[string]func() error{
					"api":     n.introduce(n.Peer, api, toAPI, 0, 8080).replies,
					pods:      n.introduce(n.Peer, other, toOther, 0, 8080).replies,
					"control": n.introduce(n.Peer, n.Node, toNode, 0, 6443).replies,
					"client":  n.introduce(api, n.Peer, toPeerAgain, 0, 7001).requests,
				} {
					labtest.Must(t, n.countsAs(want, send))
				}
				// A pod's request passes the output hook, and still is not the node's own.
				labtest.Must(t, n.countsAs(pods, n.introduce(other, n.Peer, toPeer, 0, 7000).requests))
			})
		}
	}
}
