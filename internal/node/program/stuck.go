package program

import (
	"reflect"
	"time"

	"github.com/tailbound/tailbound/internal/datapath"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/internal/node/desired"
)

// stuckAfter is how long a queue must send nothing to count as stuck. It is just under the time
// between two of the agent's routine passes, so that each of those can judge.
const stuckAfter = 4 * time.Second

// A Watchdog rebuilds those of one link's queues that read back as they should, and yet do not
// drain. The zero value is ready to use.
type Watchdog struct {
	// These are from the last reading.
	at       time.Time
	device   shaper.Device
	tree     shaper.Tree
	counters map[datapath.ID]shaper.Counters
}

// Check compares the queues' counters with the last reading of the same plan. It returns the HTB
// classes that it has rebuilt.
func (w *Watchdog) Check(state desired.State, now time.Time) (rebuilt []datapath.ID, err error) {
	if !state.Shapes() || state.Running.Inherited {
		*w = Watchdog{}
		return nil, nil
	}
	plan, before := state.Running, *w
	samePlan := before.device == plan.Queues() && reflect.DeepEqual(before.tree, plan.Tree)
	elapsed := now.Sub(before.at)
	if samePlan && elapsed < stuckAfter {
		return nil, nil
	}
	counters, err := shaper.ReadCounters(plan.Queues())
	*w = Watchdog{now, plan.Queues(), plan.Tree, counters}
	if err != nil || !samePlan {
		return nil, err
	}
	progress := shaper.Progress{Before: before.counters, After: counters, Elapsed: units.Seconds(elapsed.Seconds())}
	stuck := plan.Tree.Stuck(plan.Queues().MTU, progress)
	if len(stuck) == 0 {
		return nil, nil
	}
	*w = Watchdog{} // the new queues' counters start again
	return stuck, shaper.Rebuild(plan.Queues(), plan.Tree, stuck)
}
