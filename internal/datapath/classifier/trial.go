package classifier

import (
	"slices"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"
)

// This file records in the kernel which links have a plan on trial: one that is installed, but
// through which the agent has not yet reached the API server. If the plan has cut the node off, an
// agent that restarts has nowhere else to learn that.

// trialSet holds the names of those links' interfaces. No rule uses it.
const trialSet = "on_trial"

func (r *ruleset) compileTrials(rules Rules) {
	var elements []nftables.SetElement
	for _, name := range rules.InboundOnTrial {
		elements = append(elements, nftables.SetElement{Key: padded(name)})
	}
	for _, link := range rules.Links {
		if link.OnTrial {
			elements = append(elements, nftables.SetElement{Key: padded(link.Interfaces[0])})
		}
	}
	slices.SortFunc(elements, compareKeys)
	r.addSet(trialSet, nftables.TypeIFName, elements)
}

// OnTrial returns the interfaces whose plans were on trial when the table was last written.
func OnTrial() (interfaces []string, err error) {
	err = withConnection(func(conn *nftables.Conn) error {
		in, err := read(conn)
		for _, element := range in.sets[trialSet] {
			interfaces = append(interfaces, unix.ByteSliceToString(element.Key))
		}
		return err
	})
	return interfaces, wrapError(err, "read")
}
