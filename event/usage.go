package event

// Usage counts what a model call used. A token counter that the provider did
// not report is absent.
type Usage struct {
	// Input includes CacheRead and CacheWrite.
	Input Optional[int64]
	// Output includes Reasoning.
	Output     Optional[int64]
	Total      Optional[int64]
	CacheRead  Optional[int64]
	CacheWrite Optional[int64]
	Reasoning  Optional[int64]

	Details UsageDetails `json:",omitzero"`
}

// UsageDetails holds the counts that can have a price of their own. A count is
// 0 when the provider reported none.
type UsageDetails struct {
	// Audio, Image and Video are the tokens of each modality. The rest are text.
	Audio, Image, Video MediaTokens
	// CacheWriteHour is the part of CacheWrite that is cached for an hour.
	CacheWriteHour int64
	// ToolInput is the part of Input that came from tools that the provider ran.
	ToolInput int64
	// Citation is the part of Output that was spent on citing sources.
	Citation int64

	// These four count the uses of tools that the provider runs and charges for.
	WebSearches    int64
	SocialSearches int64
	FileSearches   int64
	CodeExecutions int64

	// SearchUnits is what some providers bill a rerank call in, in place of tokens.
	SearchUnits Optional[int64]
}

// MediaTokens counts the tokens of one modality. Each count is a part of the
// [Usage] counter with the same name, and Input includes CacheRead.
type MediaTokens struct {
	Input, Output, CacheRead int64
}

// ModelUsage is what a call used of a model other than the one that answered.
type ModelUsage struct {
	Model string
	Usage Usage
}

// Add returns the sum of two usages. A counter absent from both stays absent.
func (u Usage) Add(v Usage) Usage {
	return Usage{
		Input:      addCounts(u.Input, v.Input),
		Output:     addCounts(u.Output, v.Output),
		Total:      addCounts(u.Total, v.Total),
		CacheRead:  addCounts(u.CacheRead, v.CacheRead),
		CacheWrite: addCounts(u.CacheWrite, v.CacheWrite),
		Reasoning:  addCounts(u.Reasoning, v.Reasoning),
		Details:    u.Details.add(&v.Details),
	}
}

func (d *UsageDetails) add(e *UsageDetails) UsageDetails {
	return UsageDetails{
		Audio:          d.Audio.add(e.Audio),
		Image:          d.Image.add(e.Image),
		Video:          d.Video.add(e.Video),
		CacheWriteHour: d.CacheWriteHour + e.CacheWriteHour,
		ToolInput:      d.ToolInput + e.ToolInput,
		Citation:       d.Citation + e.Citation,
		WebSearches:    d.WebSearches + e.WebSearches,
		SocialSearches: d.SocialSearches + e.SocialSearches,
		FileSearches:   d.FileSearches + e.FileSearches,
		CodeExecutions: d.CodeExecutions + e.CodeExecutions,
		SearchUnits:    addCounts(d.SearchUnits, e.SearchUnits),
	}
}

func (m MediaTokens) add(n MediaTokens) MediaTokens {
	return MediaTokens{m.Input + n.Input, m.Output + n.Output, m.CacheRead + n.CacheRead}
}

func addCounts(a, b Optional[int64]) Optional[int64] {
	return Optional[int64]{value: a.value + b.value, set: a.set || b.set}
}
