package cleanup

import (
	"errors"
	"fmt"
	"io"

	"github.com/tailbound/tailbound/internal/datapath/classifier"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/internal/datapath/shaper"
)

// removeKernelState removes tailbound's qdiscs, nftables tables and eBPF programs, and says what it removed.
// It tries each even if another fails, so as to leave as little behind as it can.
func removeKernelState(out io.Writer) error {
	interfaces, qdiscErr := shaper.RemoveExcept(nil)
	for _, name := range interfaces {
		fmt.Fprintln(out, "Removed the queues of", name)
	}
	removedTable, tableErr := classifier.Remove()
	if removedTable {
		fmt.Fprintln(out, "Removed nftables table inet", classifier.TableName)
	}
	exposures, exposureErr := classifier.RemoveExposures()
	for _, name := range exposures {
		fmt.Fprintln(out, "Removed nftables table inet", name)
	}
	// The programs go last, since they take off the tags that the tables put on.
	metered, meterErr := hook.RemoveExcept(nil)
	for _, name := range metered {
		fmt.Fprintln(out, "Removed the meter of", name)
	}
	// No packet is sent into a detour any more.
	detours, detourErr := shaper.RemoveDetoursExcept(nil)
	for _, name := range detours {
		fmt.Fprintln(out, "Removed the inbound queues on", name)
	}
	if err := errors.Join(qdiscErr, tableErr, exposureErr, meterErr, detourErr); err != nil {
		return err
	}
	if len(interfaces)+len(exposures)+len(metered)+len(detours) == 0 && !removedTable {
		fmt.Fprintln(out, "There was nothing to remove")
	}
	return nil
}
