package lab

import (
	"io"
	"net"
	"net/url"
)

// Expose makes the API server reachable from a host, at the same loopback address,
// until the result is closed.
func (c *Cluster) Expose(to *Host) (io.Closer, error) {
	server, err := url.Parse(c.Config.Host)
	if err != nil {
		return nil, err
	}
	var listener net.Listener
	if err := to.Do(func() (err error) {
		listener, err = net.Listen("tcp", server.Host)
		return err
	}); err != nil {
		return nil, err
	}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(near, server.Host)
		}
	}()
	return listener, nil
}

func relay(near net.Conn, address string) {
	defer near.Close()
	far, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer far.Close()
	ended := make(chan struct{}, 2)
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // both ends learn of a failure by the closing
		ended <- struct{}{}
	}
	go pass(near, far)
	go pass(far, near)
	<-ended
}
