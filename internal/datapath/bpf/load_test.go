package bpf

import (
	"errors"
	"testing"
	"time"

	"github.com/cilium/ebpf"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// The verifier sees other code for each choice of fields, and for each number of words.
func TestEveryDesignLoadsWithTheAgentsCapabilities(t *testing.T) {
	labtest.Must(t, lab.RealRoot())
	ring, err := meter.NewRing(meter.Config{IDs: []datapath.ID{datapath.Host}, Resolution: time.Millisecond})
	labtest.Must(t, err)
	defer ring.Close()
	var p Programs
	labtest.Must(t, labtest.NewNetwork(t).Node.DoAsAgent(func() error {
		var designs []design
		for _, matches := range []int{1, maxMatches} {
			for _, fields := range []uint32{0, 1, 2, 4, 8, 16, 31} {
				fixed := fixedMatches{verdicts: make([]datapath.ID, matches), usedFields: fields}
				designs = append(designs, design{head: objectProgTailboundTag, queues: true, matches: fixed})
			}
		}
		everything := fixedMatches{verdicts: make([]datapath.ID, maxMatches), usedFields: 31}
		for _, d := range []design{{}, {matches: everything, nodeWide: nodeWide{learns: true, usesCgroups: true}}} {
			for _, d.head = range []string{
				objectProgTailboundTag, objectProgTailboundWatch, objectProgTailboundWrap,
				objectProgTailboundLearn, objectProgTailboundNote, objectProgTailboundEnter,
			} {
				designs = append(designs, d)
			}
			d.queues, d.inbound = true, inbound{queues: 1, origins: [8]uint32{0, 1, 2}, vxlanPorts: [4]uint16{1}, genevePorts: [4]uint16{2}}
			designs = append(designs, d)
		}
		for _, d := range designs {
			d.ring = ring
			loaded, err := p.load(d, 0)
			if refusal := new(ebpf.VerifierError); errors.As(err, &refusal) {
				t.Logf("%-30v", refusal)
			}
			if err != nil {
				return err
			}
			info, err := loaded.head.Info()
			if err != nil {
				return err
			}
			steps, _ := info.VerifiedInstructions()
			t.Logf("%s with the fields %05b took the verifier %d steps", d.head, d.matches.usedFields, steps)
			loaded.close()
		}
		return nil
	}))
}

func TestTooManyMatchesAreRefused(t *testing.T) {
	_, err := compileMatches([]classifier.Class{{Matches: make([]classifier.Match, maxMatches+1)}}, Node{}, nil)
	if !errors.Is(err, datapath.ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}
