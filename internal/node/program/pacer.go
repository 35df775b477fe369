package program

import (
	"reflect"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/meter"
	"github.com/tailbound/tailbound/internal/datapath/pacer"
	"github.com/tailbound/tailbound/internal/node/desired"
)

// A Pacer runs the datapath's pacer for one link, for as long as that link is paced.
type Pacer struct {
	// observer is made only when it is needed, so that a link that is never paced exports no pacing metrics.
	observer func() pacer.Observer
	// running is nil while the link is not paced.
	running *pacer.Pacer
	config  pacer.Config
}

// NewPacer returns one that is not running.
func NewPacer(observer func() pacer.Observer) *Pacer { return &Pacer{observer: observer} }

// Pacing is how a link's pacer is doing. The zero value is that of a link that is not paced.
type Pacing struct {
	// Lease is what the programs need to send packets to the paced queues.
	Lease *meter.Lease
	// Throttled are the queues whose senders are slowed by waiting for the pacer.
	Throttled []datapath.ID
	// Err is why the rates are not being set.
	Err error
}

// IsPaced reports whether a link's running plan needs a pacer.
func IsPaced(state desired.State) bool {
	return state.Shapes() && len(state.Running.Pacing.Classes) > 0
}

// Follow starts, retunes or stops the pacer. It must come before Programmer.Apply, so that an old
// pacer cannot undo new rates, and no queue is deleted while in use. The error is from stopping one.
func (p *Pacer) Follow(state desired.State) (Pacing, error) {
	if !IsPaced(state) {
		return Pacing{}, p.Stop()
	}
	config := state.Running.Pacing
	var stopErr error
	if p.running != nil && !reflect.DeepEqual(p.config, config) && !p.running.Retune(config) {
		stopErr = p.Stop()
	}
	if p.running == nil {
		started, err := pacer.Start(config, p.observer())
		if err != nil {
			return Pacing{Err: err}, stopErr
		}
		p.running = started
	}
	p.config = config
	now := p.running.State()
	return Pacing{Lease: p.running.Lease, Throttled: now.Throttled, Err: now.Err}, stopErr
}

// Stop ends the pacer, if one runs.
func (p *Pacer) Stop() error {
	if p.running == nil {
		return nil
	}
	stopping := p.running
	p.running = nil
	return stopping.Stop()
}
