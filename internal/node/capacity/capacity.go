// Package capacity catches a mistyped capacity before a node enforces it, by comparing it with the
// interface's speed and with what that is sending.
package capacity

import (
	"errors"
	"fmt"
	"time"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/desired"
)

// ErrSuspect marks a spec that must not be run, because its capacity looks mistyped.
var ErrSuspect = errors.New("the capacity may be mistyped")

const (
	// A capacity is suspect if the interface sends farBelow times as much. It is also suspect if
	// the interface sends more at all, and the capacity before was wrongPrefix times as high.
	farBelow, wrongPrefix = 5, 100
)

// Verdict is the result of a Check. The zero Verdict accepts the capacity.
type Verdict struct {
	// Suspect is what speaks against it, or nil.
	Suspect *v1alpha1.SuspectCapacity
	// Wait, if above zero, means that there is no verdict yet. Traffic is being sampled for that long.
	Wait time.Duration
}

// Err returns an ErrSuspect if the capacity is refused.
func (v Verdict) Err() error {
	if v.Suspect == nil {
		return nil
	}
	return fmt.Errorf("%w, so it is not enforced: %s. Correct spec.capacity or the node's own, or insist with spec.trustCapacity: true",
		ErrSuspect, v.Suspect.Evidence)
}

// Check judges the capacity of a NodeLink that is about to be programmed on the device. Each
// capacity of a generation of the SharedLink is judged once.
// A refusal is kept in status, so that neither live
// traffic nor a restart can change it.
func Check(nodeLink *v1alpha1.NodeLink, device shaper.Device, history *History, now time.Time) (Verdict, error) {
	spec, status := nodeLink.Spec, nodeLink.Status
	bits, _ := spec.Capacity.BitsPerSecond() // an unreadable one is zero, and is reported when it is programmed
	// An earlier agent recorded no capacity, which could not change within a generation then.
	isSame := func(recorded v1alpha1.Rate) bool { return recorded == "" || recorded == spec.Capacity }
	switch {
	case !spec.CheckCapacity || spec.Mode == v1alpha1.ModeObserve || bits == 0:
		return Verdict{}, nil
	case status.Suspect != nil && status.Suspect.LinkGeneration == spec.LinkGeneration && isSame(status.Suspect.Capacity):
		return Verdict{Suspect: status.Suspect}, nil
	case status.AppliedLinkGeneration == spec.LinkGeneration && isSame(status.AppliedCapacity):
		return Verdict{}, nil
	}

	capacity := units.BitsPerSecond(bits)
	side := datapath.Side{Device: device.Index, Direction: desired.DirectionOf(&spec)}
	installed, err := installedOn(device, side.Direction)
	if err != nil {
		return Verdict{}, err
	}
	seen := facts{name: device.Name, speed: shaper.Speed(device), installed: installed, direction: side.Direction}
	// An interface that is already shaped to about this capacity cannot be sending far more.
	if installed == 0 || installed > farBelow*capacity {
		present, wait := history.present(side, now)
		if wait > 0 {
			return Verdict{Wait: wait}, nil
		}
		seen.sending = max(history.Mean(side), present)
	}
	if evidence := seen.evidenceAgainst(capacity); evidence != "" {
		return Verdict{Suspect: &v1alpha1.SuspectCapacity{
			LinkGeneration: spec.LinkGeneration, Capacity: spec.Capacity, Evidence: evidence,
		}}, nil
	}
	return Verdict{}, nil
}

func installedOn(device shaper.Device, direction datapath.Direction) (units.Rate, error) {
	if direction == datapath.Egress {
		return shaper.InstalledCapacity(device)
	}
	detour, err := shaper.FindDetour(device)
	if errors.Is(err, shaper.ErrNoDevice) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	return shaper.InstalledCapacity(detour)
}

// facts are what is known of an interface.
type facts struct {
	name      string
	direction datapath.Direction
	// speed is zero if it reports none, and installed is the capacity that it is shaped to, or zero.
	speed, installed, sending units.Rate
}

// evidenceAgainst says why a capacity looks mistyped, or returns "".
func (f facts) evidenceAgainst(capacity units.Rate) string {
	switch {
	case f.speed > 0 && capacity > f.speed:
		return fmt.Sprintf("it is %s, and the speed of %s is %s", capacity.Text(), f.name, f.speed.Text())
	case f.sending > farBelow*capacity, f.sending > capacity && f.installed >= wrongPrefix*capacity:
		verbs := [...]string{datapath.Egress: "sending", datapath.Ingress: "receiving"}
		return fmt.Sprintf("it is %s, and %s is %s %s", capacity.Text(), f.name, verbs[f.direction], f.sending.Text())
	}
	return ""
}
