package planner

import (
	"cmp"
	"math"
	"slices"
)

// chooseRanks fills the ranks from the bottom with the lanes that do best there.
// A lane's result depends on who is above it but not on their order, so with a
// rank for each this finds the order whose least margin is greatest.
func (l *layout) chooseRanks() {
	type candidate struct {
		lane  *lane
		score score
	}
	unplaced := l.inRank(0)
	for rank := min(len(unplaced), Ranks) - 1; rank > 0; rank-- {
		candidates := make([]candidate, len(unplaced))
		for i, ln := range unplaced {
			ln.rank = rank
			l.connect(ln)
			candidates[i] = candidate{ln, l.assessLane(ln)}
			if ln.keepStable && l.stability(ln) < 0 {
				candidates[i].score = math.Inf(-1)
			}
			ln.rank = 0
		}
		// Among equals, the later in the list goes lower.
		slices.Reverse(candidates)
		slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.score, a.score) })

		// With more lanes than ranks, all that can bear the bottom share it, since
		// sharing is no worse for any of them. One is left for each rank above.
		for i, c := range candidates[:len(candidates)-rank] {
			if i == 0 || c.score >= 0 {
				c.lane.rank = rank
			}
		}
		unplaced = l.inRank(0)
	}
}
