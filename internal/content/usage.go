package content

import "github.com/otelgraph/otelgraph/event"

// maxCount is past any real count or charge, and keeps sums from overflowing.
const maxCount = 1 << 40

// cleanBilling removes from r the counts and the charge that cannot be true.
func cleanBilling(r *event.Response) {
	cleanUsage(&r.Usage)
	for i := range r.OtherModels {
		labels(&r.OtherModels[i].Model)
		cleanUsage(&r.OtherModels[i].Usage)
	}
	if !isPlausible(r.Charge.Or(0)) {
		r.Charge = event.Optional[float64]{}
	}
}

func cleanUsage(u *event.Usage) {
	d := &u.Details
	for _, count := range [...]*event.Optional[int64]{
		&u.Input, &u.Output, &u.Total, &u.CacheRead, &u.CacheWrite, &u.Reasoning, &d.SearchUnits,
	} {
		if !isPlausible(count.Or(0)) {
			*count = event.Optional[int64]{}
		}
	}
	for _, count := range [...]*int64{
		&d.Audio.Input, &d.Audio.Output, &d.Audio.CacheRead,
		&d.Image.Input, &d.Image.Output, &d.Image.CacheRead,
		&d.Video.Input, &d.Video.Output, &d.Video.CacheRead,
		&d.CacheWriteHour, &d.ToolInput, &d.Citation,
		&d.WebSearches, &d.SocialSearches, &d.FileSearches, &d.CodeExecutions,
	} {
		if !isPlausible(*count) {
			*count = 0
		}
	}
}

// isPlausible is also false for NaN.
func isPlausible[T int64 | float64](n T) bool { return 0 <= n && n <= maxCount }
