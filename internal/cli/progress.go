package cli

import (
	"fmt"
	"io"
	"os"
	"sync"

	"golang.org/x/term"
)

// A progress is a percentage that rewrites itself on a terminal, and shows nowhere else.
type progress struct {
	mu       sync.Mutex
	terminal io.Writer
	label    string
	percent  int
}

func newProgress(to io.Writer, label string) *progress {
	p := &progress{terminal: io.Discard, label: label, percent: -1}
	if file, ok := to.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.terminal = file
	}
	p.show(0)
	return p
}

// show is safe for concurrent use.
func (p *progress) show(done float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if percent := int(100 * done); percent > p.percent {
		p.percent = percent
		fmt.Fprintf(p.terminal, "\r%s: %3d%%", p.label, percent)
	}
}

func (p *progress) clear() { fmt.Fprintf(p.terminal, "\r%*s\r", len(p.label+": 100%"), "") }
