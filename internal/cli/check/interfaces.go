package check

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/model/units"
)

// A use is an interface that a link would shape on a node.
type use struct {
	// link is nil if none selects the node. The use is then that of a link that names no interface.
	link *v1alpha1.SharedLink
	// name is empty if it would be the default route's, and there is no single one.
	name string
	// reported is nil if the report does not list the interface.
	reported *v1alpha1.ReportedInterface
}

func usesOf(facts *v1alpha1.NodeReportStatus, links []*v1alpha1.SharedLink) []use {
	uses := []use{{name: facts.DefaultInterface}}
	if len(links) > 0 {
		uses = nil
	}
	for _, link := range links {
		uses = append(uses, use{link: link, name: cmp.Or(string(link.Spec.Interface), facts.DefaultInterface)})
	}
	for i, u := range uses {
		if at := slices.IndexFunc(facts.Interfaces, func(r v1alpha1.ReportedInterface) bool { return r.Name == u.name }); at >= 0 {
			uses[i].reported = &facts.Interfaces[at]
		}
	}
	return uses
}

func checkQdiscs(facts *v1alpha1.NodeReportStatus, uses []use) (o outcome) {
	const noDefault = "The node has no default route, or one by several interfaces. "

	var names []string
	for _, u := range uses {
		if u.reported != nil {
			names = append(names, u.name)
		}
		switch {
		case u.reported != nil && u.link != nil && u.link.Spec.Direction == v1alpha1.DirectionIngress:
			if f := feature(facts, v1alpha1.FeatureIngress); f.Usable != metav1.ConditionTrue { // its queues are not on the interface
				o.add(blocked, "NoIngress", fmt.Sprintf("The link %s is for Ingress, which needs an agent of this release, and eBPF (%s).",
					u.link.Name, f.Message))
			}
		case u.reported != nil && u.reported.Conflict != "":
			o.add(blocked, v1alpha1.ReasonInterfaceConflict, fmt.Sprintf(`The agent would refuse: %s. Find out what made the qdisc before `+
				`you run "tc qdisc del", or it will come back.`, u.reported.Conflict))
		case u.reported != nil:
		case facts.Error != "":
			o.add(unknown, "NetworkUnread", fmt.Sprintf("The agent could not read all of the node's network (%s).", facts.Error))
		case u.link == nil:
			o.add(unknown, "NoDefaultInterface",
				noDefault+"Write a link in Plan mode that selects it and has spec.interface, and check again.")
		case u.name == "":
			o.add(blocked, v1alpha1.ReasonInterfaceNotFound, noDefault+"Set spec.interface in the link "+u.link.Name+".")
		case len(facts.Interfaces) >= v1alpha1.MaxReportedInterfaces:
			o.add(unknown, "InterfaceNotReported", fmt.Sprintf(`The node has too many interfaces to report them all. `+
				`On it, run "tc qdisc show dev %s": every qdisc but ingress or clsact must have the handle 0:.`, u.name))
		default:
			o.add(blocked, v1alpha1.ReasonInterfaceNotFound, fmt.Sprintf("The link %s names %s, "+
				"but the node has no such interface that is up. Correct its spec.interface or its nodeSelector.", u.link.Name, u.name))
		}
	}
	o.found = strings.Join(names, ",")
	return o
}

func checkSpeeds(uses []use) (o outcome) {
	var speeds []string
	for _, u := range uses {
		if u.reported == nil {
			o.add(unknown, "SpeedUnknown", "With no interface there is no speed. See what is said of the qdisc.")
			continue
		}
		if u.reported.SpeedMbps == 0 {
			o.add(unknown, "SpeedUnknown", fmt.Sprintf("%s reports no speed, as is usual for a virtual interface. "+
				"Take a link's capacity from the provider's figure for sustained bandwidth, or measure it. "+
				"The agent cannot catch one that is too high.", u.name))
			continue
		}
		speed := units.BitsPerSecond(1e6 * float64(u.reported.SpeedMbps))
		speeds = append(speeds, speed.Text())
		if u.link == nil || u.link.Spec.TrustCapacity || u.link.Spec.CapacityFrom != nil { // spec.capacity may not be this node's
			continue
		}
		bits, _ := u.link.Spec.Capacity.BitsPerSecond() // the link's status reports one that cannot be read
		if capacity := units.BitsPerSecond(bits); capacity > speed {
			o.add(blocked, v1alpha1.ReasonCapacitySuspect, fmt.Sprintf("The capacity of the link %s is %s, and the speed of %s is %s. "+
				"Correct spec.capacity, or insist with spec.trustCapacity: true.", u.link.Name, capacity.Text(), u.name, speed.Text()))
		}
	}
	o.found = strings.Join(speeds, ",")
	return o
}
