package lab

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/model/units"
)

// This file measures the one-way delays of a TCP flow. It captures the flow at both ends, and matches
// what arrived to what was sent by sequence number, so an offloaded packet may be split on the way.

// A segment is the payload of one captured packet.
type segment struct {
	at            time.Time
	first, length uint32
	frame         units.Bytes
}

// FollowTCP captures a host's only TCP flow over IPv4 while during runs, and returns the packets that
// reached the peer. largest is the largest packet that the host sent, which shows whether it was offloading.
func (n *Network) FollowTCP(from *Host, during func()) (packets Packets, largest units.Bytes, err error) {
	stopSender, senderErr := from.captureTCP(from)
	stopPeer, peerErr := n.Peer.captureTCP(from)
	if senderErr == nil && peerErr == nil {
		during()
	}
	sent, sentErr := stopSender()
	arrived, arrivedErr := stopPeer()

	for _, s := range sent {
		largest = max(largest, s.frame)
	}
	for _, a := range arrived {
		before, _ := slices.BinarySearchFunc(sent, a.at, func(s segment, at time.Time) int { return s.at.Compare(at) })
		// If the bytes were sent more than once, the earlier copies were lost.
		for _, s := range slices.Backward(sent[:before]) {
			if a.first-s.first < s.length {
				packets = append(packets, Packet{Size: a.frame, Sent: s.at, Arrived: a.at})
				break
			}
		}
	}
	return packets, largest, errors.Join(senderErr, peerErr, sentErr, arrivedErr)
}

// captureTCP records the payloads from a source that pass the host's uplink, until stop is called.
func (h *Host) captureTCP(source *Host) (stop func() ([]segment, error), err error) {
	const bufferBytes = 256 << 20

	socket := -1
	err = h.Change(Uplink, func(link netlink.Link) (err error) {
		if socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		return errors.Join(
			unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
			unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferBytes),
			unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: link.Attrs().Index}))
	})

	var segments []segment
	var reading sync.WaitGroup
	stopping := make(chan struct{})
	reading.Go(func() {
		// Reading in batches keeps this from waking for each packet, which would disturb the flow.
		for deadline := time.Now().Add(longestFlow); time.Now().Before(deadline); {
			select {
			case <-stopping:
				deadline = time.Now()
			case <-time.After(20 * time.Millisecond):
			}
			segments = readSegments(socket, source.V4.As4(), segments)
		}
	})
	return func() ([]segment, error) {
		close(stopping)
		reading.Wait()
		statistics, err := unix.GetsockoptTpacketStats(socket, unix.SOL_PACKET, unix.PACKET_STATISTICS)
		if err == nil && statistics.Drops > 0 {
			err = errors.New("the capture lost packets")
		}
		slices.SortStableFunc(segments, func(a, b segment) int { return a.at.Compare(b.at) })
		return segments, errors.Join(err, unix.Close(socket))
	}, err
}

// readSegments appends those that wait in a packet socket.
func readSegments(socket int, source [4]byte, segments []segment) []segment {
	// These are offsets in a frame whose IP header has no options.
	const protocolAt, sourceAt, tcpAt, sequenceAt, headerLengthAt = 23, 26, 34, 38, 46

	frame, ancillary := make([]byte, 64), make([]byte, 64)
	for range maxCalls {
		size, _, _, _, err := unix.Recvmsg(socket, frame, ancillary, unix.MSG_TRUNC|unix.MSG_DONTWAIT)
		if err != nil {
			break
		}
		payload := size - tcpAt - 4*int(frame[headerLengthAt]>>4)
		if frame[protocolAt] != unix.IPPROTO_TCP || [4]byte(frame[sourceAt:]) != source || payload <= 0 {
			continue
		}
		stamp := ancillary[unix.CmsgLen(0):]
		segments = append(segments, segment{
			at:    time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:]))),
			first: binary.BigEndian.Uint32(frame[sequenceAt:]), length: uint32(payload), frame: units.Bytes(size),
		})
	}
	return segments
}
