package bpf

import (
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// Newer kernels let one processor queue the packets of another, which then takes its next packet before
// the queue has seen the last. Real traffic does that too rarely for a test, so here the kernel runs the
// programs one call at a time, and does not act on their verdicts.
func TestADetourIsBrokenOnlyWhenItsQueueSeesNothingForAWhile(t *testing.T) {
	const (
		loopback, absent = 1, 1000 // indexes of interfaces; a test's packet comes by the loopback
		redirect, handOn = 7, -1   // TC_ACT_REDIRECT and TC_ACT_UNSPEC
		aWhile           = 20 * time.Millisecond
	)

	labtest.Must(t, lab.RealRoot())
	ring, err := meter.NewRing(meter.Config{IDs: []datapath.ID{datapath.Host}, Resolution: time.Millisecond})
	labtest.Must(t, err)
	defer ring.Close()
	packet := make([]byte, 64)
	binary.BigEndian.PutUint16(packet[12:], unix.ETH_P_IP)
	packet[14] = 0x45 // version 4, with no options

	labtest.Must(t, labtest.NewNetwork(t).Node.Do(func() error {
		if err := stayOnOneProcessor(); err != nil {
			return err
		}
		var p Programs
		loaded, err := p.load(design{
			head: objectProgTailboundEnter, queues: true, ring: ring,
			inbound: inbound{queues: absent, origins: [8]uint32{1: loopback}},
		}, 0)
		if err != nil {
			return err
		}
		defer loaded.close()
		run := func(program string) int32 {
			verdict, runErr := loaded.collection.Programs[program].Run(&ebpf.RunOptions{Data: packet})
			err = errors.Join(err, runErr)
			return int32(verdict)
		}
		enters := func(when string, want int32) {
			if got := run(objectProgTailboundEnter); got != want {
				t.Errorf("%s, the verdict is %d, want %d", when, got, want)
			}
		}

		enters("at first", redirect)
		enters("while the first packet is on its way", redirect)
		run(objectProgTailboundQueue)
		time.Sleep(aWhile)
		enters("after the queue has seen a packet", redirect)
		enters("while that one is on its way", redirect)
		time.Sleep(aWhile)
		enters("after the queue has seen none for a while", handOn)
		run(objectProgTailboundQueue)
		enters("after the queue has seen one again", redirect)
		return err
	}))
}

// stayOnOneProcessor pins the calling thread to one of those that it may use.
func stayOnOneProcessor() error {
	var allowed, one unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return err
	}
	first := 0
	for !allowed.IsSet(first) {
		first++
	}
	one.Set(first)
	return unix.SchedSetaffinity(0, &one)
}
