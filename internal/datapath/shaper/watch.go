package shaper

import (
	"context"
	"time"

	"github.com/vishvananda/netlink"
)

// WatchDevices calls changed whenever an interface may have come, gone or changed
// its MTU, until the context ends.
func WatchDevices(ctx context.Context, changed func()) {
	const retryAfter = 5 * time.Second

	for {
		// A subscription ends when its socket overflows, having lost events.
		session, end := context.WithCancel(ctx)
		updates := make(chan netlink.LinkUpdate)
		if netlink.LinkSubscribe(updates, session.Done()) == nil {
			for range updates {
				changed()
			}
		}
		end()
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryAfter):
			changed()
		}
	}
}
