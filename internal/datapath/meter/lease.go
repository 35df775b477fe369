package meter

import (
	"fmt"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"

	"github.com/tailbound/tailbound/internal/datapath"
)

// A Lease has a meter send some classes' packets to other queues, for as long as it is
// renewed. The kernel checks the time itself, so a process that freezes loses its lease.
// It is safe for concurrent use.
type Lease struct {
	detours []Detour
	expiry  *ebpf.Map
}

// Detour is where one class goes under a lease.
type Detour struct{ From, To datapath.ID }

// NewLease returns one that has run out. Its error is as that of Start.
func NewLease(detours []Detour) (*Lease, error) {
	expiry, err := ebpf.NewMap(&ebpf.MapSpec{Name: "tailbound_lease", Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	if err != nil {
		return nil, explain(fmt.Errorf("make the lease's map: %w", err))
	}
	return &Lease{detours, expiry}, nil
}

// Renew makes the lease end after the given time.
func (l *Lease) Renew(term time.Duration) error {
	return l.expiry.Put(uint32(0), uint64(datapath.Now()+term))
}

// Close releases it. A meter that has it goes on obeying its last term.
func (l *Lease) Close() error { return l.expiry.Close() }

// instructions need the time in R0, and keep it there. They end at the symbol "binned".
func (l *Lease) instructions(packet asm.Register) asm.Instructions {
	if l == nil {
		return nil
	}
	program := asm.Instructions{
		asm.LoadMapValue(asm.R1, l.expiry.FD(), 0),
		asm.LoadMem(asm.R1, asm.R1, 0, asm.DWord),
		asm.JGE.Reg(asm.R0, asm.R1, "binned"),
		asm.LoadMem(asm.R1, packet, priorityField, asm.Word),
	}
	for _, d := range l.detours {
		program = append(program, asm.Mov.Imm(asm.R2, int32(d.To.Handle())), asm.JEq.Imm(asm.R1, int32(d.From.Handle()), "detour"))
	}
	return append(program, asm.Ja.Label("binned"), asm.StoreMem(packet, priorityField, asm.R2, asm.Word).WithSymbol("detour"))
}
