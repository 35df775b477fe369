package agent

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
)

// limitGarbage has the collector run after a few megabytes, and not when the heap has
// doubled: most of the heap is measurements that stay. GOGC overrides that.
func limitGarbage() {
	const headroom, leastPercent = 2 << 20, 12

	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	if metrics.Read(live); os.Getenv("GOGC") == "" {
		debug.SetGCPercent(max(leastPercent, int(100*headroom/max(live[0].Value.Uint64(), headroom))))
	}
}
