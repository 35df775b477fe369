package shaper

import (
	"encoding/binary"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/units"
)

// Counters are one class's statistics.
type Counters struct {
	Sent, Backlog units.Bytes
	// Packets were sent, and Drops were not. Both wrap.
	Packets, Drops uint32
	// ceil saturates at 32 bits.
	ceil bytesPerSecond
}

// ReadCounters returns the counters of our classes on an interface.
func ReadCounters(dev Device) (map[datapath.ID]Counters, error) {
	s, err := dial()
	if err != nil {
		return nil, err
	}
	defer s.close()
	counters := map[datapath.ID]Counters{}
	return counters, s.readCounters(dev, counters)
}

func (s *socket) readCounters(dev Device, into map[datapath.ID]Counters) error {
	request := nl.NewNetlinkRequest(unix.RTM_GETTCLASS, unix.NLM_F_DUMP)
	request.AddData(&nl.TcMsg{Ifindex: int32(dev.Index)})
	clear(into)
	return explain(s.exchange(request.Serialize(), func(class []byte) {
		if handle := nl.DeserializeTcMsg(class).Handle; handle>>16 == datapath.Major {
			into[datapath.ID(handle)] = parseCounters(class[nl.SizeofTcMsg:])
		}
	}), "", "read the queues' counters")
}

func parseCounters(class []byte) (c Counters) {
	order := binary.NativeEndian
	for group, nested := range attributes(class) {
		if group != nl.TCA_STATS2 && group != nl.TCA_OPTIONS {
			continue
		}
		for kind, b := range attributes(nested) {
			switch {
			case group == nl.TCA_STATS2 && kind == nl.TCA_STATS_BASIC: // struct gnet_stats_basic
				c.Sent, c.Packets = units.Bytes(order.Uint64(b)), order.Uint32(b[8:])
			case group == nl.TCA_STATS2 && kind == nl.TCA_STATS_QUEUE: // struct gnet_stats_queue
				c.Backlog, c.Drops = units.Bytes(order.Uint32(b[4:])), order.Uint32(b[8:])
			case group == nl.TCA_OPTIONS && kind == nl.TCA_HTB_PARMS && len(b) >= nl.SizeofTcHtbCopt:
				c.ceil = bytesPerSecond(nl.DeserializeTcHtbCopt(b).Ceil.Rate)
			}
		}
	}
	return c
}
