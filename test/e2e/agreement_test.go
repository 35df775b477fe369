package e2e

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/test/lab"
)

// agreement checks that the NodeLink is for the present link, that the kernel has what it
// asks for, and that status says so. It does not use the agent's own read-back.
func (n *node) agreement() error {
	var link v1alpha1.SharedLink
	var nodeLinks v1alpha1.NodeLinkList
	var pods corev1.PodList
	ctx := n.tb.Context()
	if err := errors.Join(n.Client.Get(ctx, client.ObjectKey{Name: uplink}, &link), n.Client.List(ctx, &nodeLinks, client.MatchingFields{v1alpha1.NodeLinkLinkField: uplink}), n.Client.List(ctx, &pods)); err != nil || len(nodeLinks.Items) != 1 {
		return errors.Join(err, expect("the number of NodeLinks", len(nodeLinks.Items), 1))
	}
	nodeLink := nodeLinks.Items[0]
	if err := errors.Join(
		hasConditions(link.Status.Conditions, link.Generation, []string{"Ready=True/Programmed", "Programmed=True/Programmed", "Measuring=True/Measuring"}),
		hasConditions(nodeLink.Status.Conditions, nodeLink.Generation, []string{"Programmed=True/Programmed"}),
		expect("the capacity planned", nodeLink.Spec.Capacity, link.Spec.Capacity),
		expect("the generation applied", nodeLink.Status.AppliedLinkGeneration, link.Generation),
	); err != nil {
		return err
	}
	err := errors.Join(n.queuesMatch(nodeLink), n.oneMeter())
	for _, class := range nodeLink.Status.Classes {
		var want []netip.Addr
		for _, pod := range pods.Items {
			if pod.Labels["app"] == class.Name {
				want = append(want, netip.MustParseAddr(pod.Status.PodIP))
			}
		}
		slices.SortFunc(want, netip.Addr.Compare)
		got, readErr := n.addressesIn(class.Name)
		err = errors.Join(err, readErr, expect("the addresses in "+class.Name, fmt.Sprint(got), fmt.Sprint(want)))
	}
	return err
}

func (n *node) queuesMatch(nodeLink v1alpha1.NodeLink) error {
	installed := map[string]netlink.HtbClass{}
	err := n.Node.Change(lab.Uplink, func(link netlink.Link) error {
		classes, err := netlink.ClassList(link, 0)
		for _, class := range classes {
			if htb, ok := class.(*netlink.HtbClass); ok {
				installed[netlink.HandleStr(htb.Handle)] = *htb
			}
		}
		return err
	})
	spec := nodeLink.Spec
	whole := func(rate v1alpha1.Rate) uint64 { return uint64(math.Ceil(float64(rateOf(n.tb, rate)))) }
	count := 8 + len(spec.Queues) // the link, two unclassified groups of three, and the queue for oversize frames
	for i, class := range spec.Classes {
		queue := spec.Queues[slices.IndexFunc(spec.Queues, func(q v1alpha1.Queue) bool { return q.Name == class.Queue })]
		leaf := installed[nodeLink.Status.Classes[i].Handle]
		rank := leaf.Prio
		if queue.Elastic { // the handle is that of its group
			rank, count = installed[idOf(class.Name).String()].Prio, count+2
		}
		err = errors.Join(err, expect("the rank of "+class.Name, rank, uint32(queue.Rank)), expect("the rate of "+class.Name, leaf.Rate, whole(cmp.Or(queue.MinRate, "8"))))
		if queue.Paced {
			count++
		} else {
			err = errors.Join(err, expect("the limit of "+class.Name, leaf.Ceil, whole(cmp.Or(queue.Limit, spec.Capacity))))
		}
	}
	return errors.Join(err, expect("the link's rate", installed["7462:1"].Rate, whole(spec.Capacity)), expect("the number of HTB classes", len(installed), count))
}

// addressesIn returns, in order, the IPv4 addresses that the rules put in a class. Every class must match only pods.
func (n *node) addressesIn(class string) (found []netip.Addr, err error) {
	err = n.Node.Do(func() error {
		table := &nftables.Table{Name: "tailbound", Family: nftables.TableFamilyINet}
		elements, err := new(nftables.Conn).GetSetElements(&nftables.Set{Table: table, Name: "match0_0_classes4"})
		for _, element := range elements {
			if bytes.Contains(element.Val, fmt.Appendf(nil, "match0_%x\x00", uint16(idOf(class)))) {
				found = append(found, netip.AddrFrom4([4]byte(element.Key)))
			}
		}
		return err
	})
	slices.SortFunc(found, netip.Addr.Compare)
	return found, err
}
