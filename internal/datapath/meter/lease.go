package meter

import (
	"fmt"
	"time"

	"github.com/cilium/ebpf"

	"github.com/tailbound/tailbound/internal/datapath"
)

// A Lease makes a link's program redirect some classes' packets to other queues, for as long as it is
// renewed. Its expiry time is in an eBPF map, and the program compares that with the clock
// for each packet. So the lease runs out even if this process freezes. It is safe for concurrent
// use.
type Lease struct {
	redirects []Redirect
	expiry    *ebpf.Map
}

// Redirect says that, while a lease lasts, packets for the queue From go to the queue To.
type Redirect struct{ From, To datapath.ID }

// NewLease returns a lease that is expired until it is first renewed. Its error wraps
// datapath.ErrUnsupported if the kernel lacks a feature or the process a capability.
func NewLease(redirects []Redirect) (*Lease, error) {
	RaiseMemlock()
	expiry, err := ebpf.NewMap(&ebpf.MapSpec{Name: "tailbound_lease", Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	if err != nil {
		return nil, Explain(fmt.Errorf("make the lease's map: %w", err))
	}
	return &Lease{redirects: redirects, expiry: expiry}, nil
}

// Renew makes the lease expire after the given term, counted from now. Zero ends it at once.
func (l *Lease) Renew(term time.Duration) error {
	return l.expiry.Put(uint32(0), uint64(datapath.Now()+term))
}

// Close releases the lease's map. A program that uses the lease keeps the map alive, and redirects
// packets until the last term expires.
func (l *Lease) Close() error { return l.expiry.Close() }

// Map returns the map from which a program reads the expiry time.
func (l *Lease) Map() *ebpf.Map { return l.expiry }

// Target returns the queue that takes the packets of the given one, or zero. A nil lease has none.
func (l *Lease) Target(from datapath.ID) datapath.ID {
	if l != nil {
		for _, redirect := range l.redirects {
			if redirect.From == from {
				return redirect.To
			}
		}
	}
	return 0
}
