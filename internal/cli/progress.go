package cli

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

const progressWidth = 48

// A progress is a percentage that rewrites itself on a terminal, and shows nowhere else.
type progress struct {
	mu             sync.Mutex
	terminal       io.Writer
	label          string
	started, shown time.Time
}

func newProgress(to io.Writer, label string) *progress {
	p := &progress{terminal: io.Discard, label: label, started: time.Now()}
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
	if time.Since(p.shown) < 100*time.Millisecond {
		return
	}
	text := fmt.Sprintf("%s: %3.0f%%", p.label, 100*done)
	if spent := time.Since(p.started).Seconds(); done > 0 && spent > 1 {
		text += fmt.Sprintf(", about %.0f s to go", spent/done-spent)
	}
	p.shown = time.Now()
	fmt.Fprintf(p.terminal, "\r%-*s", progressWidth, text)
}

func (p *progress) clear() { fmt.Fprintf(p.terminal, "\r%*s\r", progressWidth, "") }
