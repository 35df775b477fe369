package lab

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/model/units"
)

// This file sends UDP packets on a schedule and measures the one-way delay of each. A packet
// carries its index in the schedule, by which the receiver matches it to its time of sending.

// Stream describes a stream of UDP packets from one host to an address of another.
type Stream struct {
	From *Host
	To   netip.Addr
	// Into has that address. It is the peer if nil.
	Into *Host
	// Via, if set, is where the packets are sent, for a translation to bring them to To and Port.
	Via netip.AddrPort
	// Invited has the receiver write first, and the packets go to wherever that came from. So they
	// pass a masquerade from outside.
	Invited bool
	// Port and SourcePort are chosen freely if zero.
	Port, SourcePort uint16
	// TOS is the byte that holds the code point and ECN.
	TOS byte
	// Priority is what the socket asks for with SO_PRIORITY.
	Priority uint32
	// Timeout is how long to wait for outstanding packets after the last was sent. Those that have
	// not arrived by then count as lost. Zero means 300 ms.
	Timeout time.Duration
	// InStepWith, if not zero, aligns the stream with a pacer of that period. The schedule then
	// starts at a multiple of it on the kernel's clock, and does not slip if the sender stalls.
	InStepWith time.Duration
}

// Play sends packets on schedule, and returns what became of each. All namespaces
// share one clock, so the kernel's time of receipt gives the one-way delay.
func (n *Network) Play(s Stream, schedule []Send) (Packets, error) {
	packets := make(Packets, len(schedule))
	sinks, err := n.listen(s)
	defer func() {
		for _, sink := range sinks {
			sink.Close()
		}
	}()
	if err != nil {
		return nil, err
	}
	var arrived atomic.Int64
	var receiving sync.WaitGroup
	receipts := make([]receipt, len(schedule))
	for _, sink := range sinks {
		receiving.Go(func() { receive(sink, receipts, &arrived) })
	}

	err = s.From.Do(func() error { return s.send(sinks, schedule, packets) })
	deadline := time.Now().Add(cmp.Or(s.Timeout, 300*time.Millisecond))
	for int(arrived.Load()) < len(schedule) && time.Now().Before(deadline) {
		time.Sleep(time.Millisecond)
	}
	for _, sink := range sinks {
		err = errors.Join(err, sink.SetReadDeadline(time.Now()))
	}
	receiving.Wait()
	for i, r := range receipts {
		packets[i].Arrived = r.at
		packets[i].TOS = r.tos
	}
	return packets, err
}

// listen opens the receiving sockets. It opens many if the port is free to choose, because
// without root each has a small buffer, and a packet dropped there would count against the link.
func (n *Network) listen(s Stream) (sinks []*net.UDPConn, err error) {
	count := 16
	if s.Port != 0 {
		count = 1
	}
	err = cmp.Or(s.Into, n.Peer).Do(func() error {
		for range count {
			sink, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(s.To, s.Port)))
			if err != nil {
				return err
			}
			sinks = append(sinks, sink)
			raw, err := sink.SyscallConn()
			if err != nil {
				return err
			}
			level, option := unix.IPPROTO_IP, unix.IP_RECVTOS
			if s.To.Is6() {
				level, option = unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS
			}
			// Have the kernel report each packet's time of arrival and its TOS byte.
			setOptions := control(func(fd int) error {
				return errors.Join(
					unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
					unix.SetsockoptInt(fd, level, option, 1),
				)
			})
			if err := errors.Join(sink.SetReadBuffer(4<<20), setOptions("", "", raw)); err != nil {
				return err
			}
		}
		return nil
	})
	return sinks, err
}

// A receipt is what the kernel reported of a packet's arrival.
type receipt struct {
	at  time.Time
	tos byte
}

// receive fills in the receipt of each packet that reaches a socket, until a read fails or times
// out.
func receive(sink *net.UDPConn, receipts []receipt, arrived *atomic.Int64) {
	var sequence [4]byte
	ancillary := make([]byte, 128)
	for range receipts {
		_, length, _, _, err := sink.ReadMsgUDPAddrPort(sequence[:], ancillary)
		if err != nil {
			return
		}
		index := int(binary.BigEndian.Uint32(sequence[:]))
		messages, err := unix.ParseSocketControlMessage(ancillary[:length])
		if err != nil || index >= len(receipts) {
			continue
		}
		for _, m := range messages {
			switch m.Header.Level {
			case unix.SOL_SOCKET:
				// The timestamp is on the wall clock, which may be set at any time. So it is converted
				// at once to a time with a monotonic reading.
				stamp := time.Unix(int64(binary.NativeEndian.Uint64(m.Data)), int64(binary.NativeEndian.Uint64(m.Data[8:])))
				now := time.Now()
				receipts[index].at = now.Add(stamp.Sub(now))
			case unix.IPPROTO_IP:
				receipts[index].tos = m.Data[0]
			case unix.IPPROTO_IPV6:
				receipts[index].tos = byte(binary.NativeEndian.Uint32(m.Data))
			}
		}
		arrived.Add(1)
	}
}

// send sends the schedule to the sinks in turn, and records each packet's size and time of sending.
// It uses a blocking socket and the kernel's sleep, because Go's timers are only good to a
// millisecond. When the machine stalls it, the rest of the schedule slips, since catching up would
// send a burst that the schedule does not have.
func (s Stream) send(sinks []*net.UDPConn, schedule []Send, packets Packets) error {
	const stall = 500 * time.Microsecond

	fd, headers, err := s.open()
	if err != nil {
		return fmt.Errorf("open a UDP socket: %w", err)
	}
	defer unix.Close(fd)
	destinations := make([]unix.Sockaddr, len(sinks))
	for i, sink := range sinks {
		destinations[i] = sockaddr(netip.MustParseAddrPort(sink.LocalAddr().String()))
		if s.Via.IsValid() {
			destinations[i] = sockaddr(s.Via)
		}
		if s.Invited {
			if destinations[i], err = s.awaitInvitation(fd, sink); err != nil {
				return fmt.Errorf("invite a stream: %w", err)
			}
		}
	}

	payload := make([]byte, 1<<16)
	start := time.Now()
	if s.InStepWith > 0 {
		start = start.Add(s.InStepWith - datapath.Now()%s.InStepWith)
	}
	for i, next := range schedule {
		for wait := next.At - time.Since(start); wait > 0; wait = next.At - time.Since(start) {
			if err := unix.Nanosleep(new(unix.NsecToTimespec(int64(wait))), nil); err != nil && !errors.Is(err, unix.EINTR) {
				return err
			}
		}
		if late := time.Since(start) - next.At; late > stall && s.InStepWith == 0 {
			start = start.Add(late - stall)
		}
		binary.BigEndian.PutUint32(payload, uint32(i))
		packets[i].Size = next.Size
		packets[i].Sent = time.Now()
		if err := unix.Sendto(fd, payload[:int(next.Size-headers)], 0, destinations[i%len(sinks)]); err != nil {
			return fmt.Errorf("send a UDP packet: %w", err)
		}
	}
	return nil
}

// awaitInvitation has a sink write to the sender's socket, and returns the source that arrived there.
func (s Stream) awaitInvitation(fd int, sink *net.UDPConn) (unix.Sockaddr, error) {
	own, err := unix.Getsockname(fd)
	if err != nil {
		return nil, err
	}
	var sender netip.AddrPort
	switch own := own.(type) {
	case *unix.SockaddrInet4:
		sender = netip.AddrPortFrom(s.From.V4, uint16(own.Port))
	case *unix.SockaddrInet6:
		sender = netip.AddrPortFrom(s.From.V6, uint16(own.Port))
	}
	_, writeErr := sink.WriteToUDPAddrPort([]byte{0}, sender)
	if err := errors.Join(writeErr, unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Sec: 10})); err != nil {
		return nil, err
	}
	for {
		_, source, err := unix.Recvfrom(fd, make([]byte, 1), 0)
		if !errors.Is(err, unix.EINTR) {
			return source, err
		}
	}
}

// open returns the stream's socket, and the size of its packets' headers.
func (s Stream) open() (fd int, headers units.Bytes, err error) {
	family, unspecified := unix.AF_INET, netip.IPv4Unspecified()
	level, option := unix.IPPROTO_IP, unix.IP_TOS
	headers = 14 + 20 + 8 // Ethernet, IPv4 and UDP
	if s.To.Is6() {
		family, unspecified = unix.AF_INET6, netip.IPv6Unspecified()
		level, option = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
		headers += 20
	}
	if fd, err = unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
		return 0, 0, err
	}
	return fd, headers, errors.Join(
		unix.SetsockoptInt(fd, level, option, int(s.TOS)),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, int(s.Priority)),
		unix.Bind(fd, sockaddr(netip.AddrPortFrom(unspecified, s.SourcePort))),
	)
}

func sockaddr(a netip.AddrPort) unix.Sockaddr {
	if a.Addr().Is6() {
		return &unix.SockaddrInet6{Addr: a.Addr().As16(), Port: int(a.Port())}
	}
	return &unix.SockaddrInet4{Addr: a.Addr().As4(), Port: int(a.Port())}
}
