package shaper

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// A socket is for what is done many times a second. The netlink libraries allocate for
// every reply, and collecting that garbage cost a tenth of a core.
type socket struct {
	fd int
	// inbox holds the largest datagram that the kernel makes for a listing.
	inbox [32 << 10]byte
}

func dial() (*socket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	return &socket{fd: fd}, nil
}

func (s *socket) close() { unix.Close(s.fd) }

// exchange sends requests, and visits the payload of each reply. The kernel answers while
// it is being called, so there is never anything to wait for.
func (s *socket) exchange(requests []byte, visit func(payload []byte)) (refusals error) {
	if _, err := datapath.QuietIO(unix.SYS_WRITE, uintptr(s.fd), requests); err != nil {
		return err
	}
	order := binary.NativeEndian
	for {
		length, err := datapath.QuietIO(unix.SYS_READ, uintptr(s.fd), s.inbox[:])
		if errors.Is(err, unix.EAGAIN) {
			return refusals
		}
		if err != nil {
			return err
		}
		for replies := s.inbox[:length]; len(replies) >= unix.SizeofNlMsghdr; {
			size, kind := int(order.Uint32(replies)), order.Uint16(replies[4:])
			if size <= unix.SizeofNlMsghdr || size > len(replies) {
				return unix.EBADMSG
			}
			if payload := replies[unix.SizeofNlMsghdr:size]; kind != unix.NLMSG_ERROR && kind != unix.NLMSG_DONE {
				visit(payload)
			} else if code := int32(order.Uint32(payload)); code < 0 {
				refusals = errors.Join(refusals, unix.Errno(-code))
			}
			replies = after(replies, size)
		}
	}
}

// after returns what follows a message or an attribute, and its padding.
func after(b []byte, size int) []byte {
	return b[min(len(b), (size+unix.NLMSG_ALIGNTO-1)&^(unix.NLMSG_ALIGNTO-1)):]
}

// attributes yields the type and the value of each.
func attributes(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= unix.SizeofRtAttr {
			length, kind := int(binary.NativeEndian.Uint16(b)), binary.NativeEndian.Uint16(b[2:])&^unix.NLA_F_NESTED
			if length < unix.SizeofRtAttr || length > len(b) || !yield(kind, b[unix.SizeofRtAttr:length]) {
				return
			}
			b = after(b, length)
		}
	}
}
