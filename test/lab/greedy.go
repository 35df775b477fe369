package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/model/units"
)

// This file has greedy TCP flows, which send as fast as the network lets them. They stand for the
// bulk traffic from which other classes need protecting.

// A flow that nobody stops still ends by itself, after this time or this many reads or writes.
const (
	longestFlow = 2 * time.Minute
	maxCalls    = 1 << 26
)

// Flow is one greedy TCP connection.
type Flow struct {
	sender, receiver net.Conn
	received         atomic.Int64
	stopping         atomic.Bool
	running          sync.WaitGroup
	// errs has the sender's error and the receiver's.
	errs [2]error
}

// StartFlow connects from a host to one of the peer's addresses, and sends as fast as it can. It
// uses the congestion control cubic, which keeps a standing queue where BBR would not.
func (n *Network) StartFlow(from *Host, to netip.Addr) (*Flow, error) {
	return n.StartFlowWith("cubic", from, to)
}

// StartFlowWith is StartFlow with the named congestion control.
func (n *Network) StartFlowWith(congestion string, from *Host, to netip.Addr) (*Flow, error) {
	f, err := connect(congestion, from, n.Peer, to)
	if err != nil {
		return nil, err
	}
	return f, f.start()
}

// StartDownload connects from a host to an address of a server, which sends as fast as cubic lets it.
func StartDownload(into, server *Host, at netip.Addr) (*Flow, error) {
	f, err := connect("cubic", into, server, at)
	if err != nil {
		return nil, err
	}
	f.sender, f.receiver = f.receiver, f.sender
	return f, f.start()
}

// connect returns a flow whose sender is the client.
func connect(congestion string, from, server *Host, to netip.Addr) (*Flow, error) {
	choose := control(func(fd int) error {
		return unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, congestion)
	})
	var listener net.Listener
	if err := server.Do(func() (err error) {
		listener, err = (&net.ListenConfig{Control: choose}).Listen(context.Background(), "tcp", netip.AddrPortFrom(to, 0).String())
		return err
	}); err != nil {
		return nil, err
	}
	defer listener.Close()

	f := &Flow{}
	err := from.Do(func() (err error) {
		dialer := net.Dialer{Timeout: 10 * time.Second, Control: choose}
		f.sender, err = dialer.Dial("tcp", listener.Addr().String())
		return err
	})
	if err == nil {
		f.receiver, err = listener.Accept()
	}
	if err != nil {
		return nil, fmt.Errorf("start a TCP flow: %w", err)
	}
	return f, nil
}

func (f *Flow) start() error {
	if err := f.Prolong(longestFlow); err != nil {
		return err
	}
	f.pump(&f.errs[0], f.sender.Write)
	f.pump(&f.errs[1], func(buffer []byte) (int, error) {
		got, err := f.receiver.Read(buffer)
		f.received.Add(int64(got))
		return got, err
	})
	return nil
}

// Prolong replaces the flow's time limit with the given length, counted from now.
func (f *Flow) Prolong(length time.Duration) error {
	end := time.Now().Add(length)
	return errors.Join(f.sender.SetDeadline(end), f.receiver.SetDeadline(end))
}

// pump repeats a read or a write in the background. It stores the error that ends it, unless Stop
// was the cause.
func (f *Flow) pump(failure *error, move func([]byte) (int, error)) {
	f.running.Go(func() {
		buffer := make([]byte, 256<<10)
		for range maxCalls {
			if _, err := move(buffer); err != nil {
				if !f.stopping.Load() {
					*failure = err
				}
				return
			}
		}
	})
}

// Received returns the payload that has reached the peer's application.
func (f *Flow) Received() units.Bytes { return units.Bytes(f.received.Load()) }

// Stop ends the flow, and returns an error if it had broken.
func (f *Flow) Stop() error {
	if f.stopping.Swap(true) {
		return nil
	}
	var err error
	for _, conn := range []net.Conn{f.sender, f.receiver} {
		// With no linger, closing discards what is buffered. Otherwise the kernel would go on sending it.
		if tcp, ok := conn.(*net.TCPConn); ok {
			err = errors.Join(err, tcp.SetLinger(0))
		}
		err = errors.Join(err, conn.Close())
	}
	f.running.Wait()
	return errors.Join(err, f.errs[0], f.errs[1])
}

// control adapts a function that sets socket options for net.Dialer.
func control(set func(fd int) error) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		var setErr error
		err := raw.Control(func(fd uintptr) { setErr = set(int(fd)) })
		return errors.Join(err, setErr)
	}
}
