package meter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
)

//go:generate ../../../hack/bpf2go tap ../c/tap.c

// This file times packets. A packet socket sees each one as it leaves the qdisc, and its filter,
// in c/tap.c, compares the packet's stamp with the clock. Such a tap makes the kernel copy the
// description of every packet, so on a busy link it is open only for a random share of the time.

const (
	// budget is how many packets a second are timed, unless that would be under leastShare of the time.
	budget     = 10_000
	leastShare = 1.0 / 32
)

// These give the layout of the histograms that the filter fills. Waits are counted in ticks. The
// first buckets are one tick wide, and after those each doubling of the wait has the same number.
const (
	tick               = 1 << 13 * time.Nanosecond
	bucketsPerDoubling = 16
	buckets            = 21 * bucketsPerDoubling
)

// bucketStart returns the shortest wait in a bucket.
func bucketStart(bucket int) units.Seconds {
	shift := max(0, bucket/bucketsPerDoubling-1)
	ticks := (bucket - shift*bucketsPerDoubling) << shift
	// Both readings of the clock are rounded down, so a count of n ticks is for waits around n.
	return units.Seconds(max(0, float64(ticks)-0.5) * tick.Seconds())
}

// A Sample is some bytes of one column that waited about equally long.
type Sample struct {
	Column int
	// They waited at least Shortest, and less than Longest.
	Shortest, Longest units.Seconds
	// Timed is the bytes that were timed, and Bytes those that they stand for.
	Timed, Bytes units.Bytes
}

// A Timer measures how long packets wait in one interface's qdisc. It is not safe for concurrent use.
type Timer struct {
	device int
	// cells has the count of packets, and then each column's histogram of bytes.
	cells  *counters
	filter *ebpf.Program
	// socket is -1 while the tap is closed.
	socket int
	// chance is the probability with which the tap was to be open since the last reading.
	chance float64
	// since is the time of that reading, and perSecond a running mean of the packets' rate.
	since     time.Duration
	perSecond float64
}

// StartTimer starts to time the packets that leave the interface with that index. Its error wraps
// datapath.ErrUnsupported if the kernel lacks a feature or the process a capability.
func StartTimer(device int, c Config) (*Timer, error) {
	cells, err := newCounters("tailbound_waits", 1+len(c.IDs)*buckets)
	if err != nil {
		return nil, Explain(fmt.Errorf("make the timer's histograms: %w", err))
	}
	t := &Timer{device: device, cells: cells, socket: -1, chance: 1, since: datapath.Now()}
	if err := t.load(); err != nil {
		return nil, errors.Join(Explain(fmt.Errorf("load the timer's filter: %w", err)), t.Close())
	}
	if err := t.open(); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *Timer) load() error {
	spec, err := loadTap()
	if err != nil {
		return err
	}
	spec.Maps["cells"].MaxEntries = uint32(t.cells.length)
	var loaded tapPrograms
	err = spec.LoadAndAssign(&loaded, &ebpf.CollectionOptions{MapReplacements: map[string]*ebpf.Map{"cells": t.cells.array}})
	t.filter = loaded.TailboundTap
	return err
}

func (t *Timer) open() (err error) {
	// With the protocol zero it receives nothing until it is bound, by when it has its filter.
	t.socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: timing packets needs the capability NET_RAW", datapath.ErrUnsupported)
	case errors.Is(err, unix.EAFNOSUPPORT):
		return fmt.Errorf("%w: timing packets needs the module af_packet", datapath.ErrUnsupported)
	case err != nil:
		return fmt.Errorf("open a packet socket: %w", err)
	}
	// The kernel shows outgoing packets only to sockets for all protocols.
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	if err = unix.SetsockoptInt(t.socket, unix.SOL_SOCKET, unix.SO_ATTACH_BPF, t.filter.FD()); err == nil {
		err = unix.Bind(t.socket, &unix.SockaddrLinklayer{Protocol: all, Ifindex: t.device})
	}
	if err != nil {
		return errors.Join(fmt.Errorf("tap the interface: %w", err), t.shut())
	}
	return nil
}

func (t *Timer) shut() error {
	if t.socket < 0 {
		return nil
	}
	socket := t.socket
	t.socket = -1
	return unix.Close(socket)
}

// Drain visits what has been timed since the last call, and decides whether to time packets until
// the next. That choice is random, and does not depend on how long they wait. So weighting each
// sample by the inverse of its chance gives every byte the same expected weight.
func (t *Timer) Drain(visit func(Sample)) (err error) {
	// The mean follows slowly, so that a burst on a quiet link is timed whole.
	const smoothing = 0.25

	now, wasOpen, weight := datapath.Now(), t.socket >= 0, 1/t.chance
	if wasOpen {
		t.perSecond += smoothing * (float64(t.cells.take(0))/(now-t.since).Seconds() - t.perSecond)
	}
	t.since = now
	t.chance = min(max(budget/t.perSecond, leastShare), 1)
	isOpen := rand.Float64() < t.chance
	if !isOpen {
		err = t.shut()
	}
	for cell := 0; wasOpen && cell < t.cells.length-1; cell++ {
		if timed := units.Bytes(t.cells.take(1 + cell)); timed > 0 {
			bucket := cell % buckets
			visit(Sample{
				Column: cell / buckets, Shortest: bucketStart(bucket), Longest: bucketStart(bucket + 1),
				Timed: timed, Bytes: timed * units.Bytes(weight),
			})
		}
	}
	if isOpen && !wasOpen {
		err = t.open()
	}
	return err
}

// Close stops timing.
func (t *Timer) Close() error { return errors.Join(t.shut(), t.filter.Close(), t.cells.Close()) }
