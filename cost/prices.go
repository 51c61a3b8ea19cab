package cost

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// parseTariffs reads a model's prices: one set, or a list of sets that each have
// a constraint.
func parseTariffs(data json.RawMessage) ([]tariff, error) {
	if data[0] != '[' {
		t, err := parseTariff(data)
		return []tariff{t}, err
	}
	var list []struct {
		Constraint *constraintJSON `json:"constraint"`
		Prices     json.RawMessage `json:"prices"`
	}
	if json.Unmarshal(data, &list) != nil || len(list) == 0 {
		return nil, errors.New(`a list needs one or more objects, each with "prices" and an optional "constraint" of strings`)
	}
	tariffs := make([]tariff, len(list))
	for i, item := range list {
		t, err := parseTariff(item.Prices)
		if err == nil && item.Constraint != nil {
			t.applies, err = item.Constraint.compile()
		}
		if err != nil {
			return nil, fmt.Errorf("item %d: %w", i+1, err)
		}
		tariffs[i] = t
	}
	return tariffs, nil
}

func parseTariff(data json.RawMessage) (tariff, error) {
	var prices map[string]json.RawMessage
	if json.Unmarshal(data, &prices) != nil || prices == nil {
		return tariff{}, errors.New(`want an object such as {"input_mtok": 3, "output_mtok": 15}`)
	}
	t := tariff{isFree: len(prices) == 0}
	firstErr := checkPriceNames(prices)
	// take reads the rate under the last of the keys that is there, and removes them all.
	take := func(keys ...string) (last *rate) {
		for _, key := range keys {
			r, err := parseRate(prices[key])
			if err != nil && firstErr == nil {
				firstErr = fmt.Errorf("%s: %w", key, err)
			}
			last = cmp.Or(r, last)
			delete(prices, key)
		}
		return last
	}
	takeMedia := func(modality string) mediaRates {
		return mediaRates{
			input:     take("input_" + modality + "_mtok"),
			output:    take("output_" + modality + "_mtok"),
			cacheRead: take("cache_" + modality + "_read_mtok"),
		}
	}
	t.audio, t.image, t.video = takeMedia("audio"), takeMedia("image"), takeMedia("video")
	general, text := mediaRates{take("input_mtok"), take("output_mtok"), take("cache_read_mtok")}, takeMedia("text")
	t.setTextRates(general, text)
	t.cacheWrite = take("cache_write_mtok", "cache_text_write_mtok", "cache_write_5m_mtok", "cache_text_write_5m_mtok")
	t.cacheWriteHour = take("cache_write_1h_mtok", "cache_text_write_1h_mtok")
	t.toolInput = take("input_tool_mtok", "input_text_tool_mtok")
	t.reasoning = take("output_reasoning_mtok", "output_text_reasoning_mtok")
	t.citation = take("output_citation_mtok", "output_text_citation_mtok")
	t.requests = take("requests_kcount")
	t.searchUnits = take("rerank_searches_kcount")
	t.webSearches = take("web_searches_kcount")
	t.socialSearches = take("social_searches_kcount")
	t.fileSearches = take("storage_searches_kcount")
	t.codeExecutions = take("code_executions_kcount")
	t.hasUnknownPrice = len(prices) > 0
	return t, firstErr
}

// setTextRates takes the general rates, and those stated for text alone. Where text
// has its own, media that has none keeps the general one.
func (t *tariff) setTextRates(general, text mediaRates) {
	t.input = cmp.Or(text.input, general.input)
	t.output = cmp.Or(text.output, general.output)
	t.cacheRead = cmp.Or(text.cacheRead, general.cacheRead)
	for _, m := range []*mediaRates{&t.audio, &t.image, &t.video} {
		m.input = cmp.Or(m.input, general.input)
		m.output = cmp.Or(m.output, general.output)
		m.cacheRead = cmp.Or(m.cacheRead, general.cacheRead)
	}
}

// checkPriceNames catches a misnamed price per token, which would otherwise make
// those tokens free. New kinds of token and new units pass, and make a cost partial.
func checkPriceNames(prices map[string]json.RawMessage) error {
	for _, key := range slices.Sorted(maps.Keys(prices)) {
		side, unit, _ := strings.Cut(key, "_")
		isSide := side == "input" || side == "output" || side == "cache"
		if isSide && unit == "" || !isSide && strings.EqualFold(unit, "mtok") {
			return fmt.Errorf("%q is not a known price: use input_mtok, output_mtok, cache_read_mtok or cache_write_mtok", key)
		}
	}
	return nil
}

// parseRate reads a price, flat or tiered. It returns nil if there is none.
func parseRate(data json.RawMessage) (*rate, error) {
	if data == nil {
		return nil, nil
	}
	var j struct {
		Base  *float64 `json:"base"`
		Tiers []struct {
			Start *float64 `json:"start"`
			Price *float64 `json:"price"`
		} `json:"tiers"`
	}
	var err error
	if data[0] == '{' {
		err = json.Unmarshal(data, &j)
	} else {
		err = json.Unmarshal(data, &j.Base)
	}
	if err != nil || j.Base == nil || !isPrice(*j.Base) {
		return nil, fmt.Errorf(`%.40s is not a price: want a number that is not negative, or an object with "base" and "tiers"`, data)
	}
	r := &rate{base: *j.Base}
	for i, t := range j.Tiers {
		if t.Start == nil || t.Price == nil || *t.Start < 0 || *t.Start > 1<<53 || !isPrice(*t.Price) {
			return nil, fmt.Errorf(`tier %d needs a "start" in tokens and a "price", neither negative`, i+1)
		}
		r.tiers = append(r.tiers, tier{int64(*t.Start), *t.Price})
	}
	slices.SortStableFunc(r.tiers, func(a, b tier) int { return cmp.Compare(a.start, b.start) })
	return r, nil
}

// A constraintJSON limits prices to the time from a date on, or to some hours of
// each day.
type constraintJSON struct {
	StartDate string `json:"start_date"`
	StartTime string `json:"start_time"`
	EndTime   string `json:"end_time"`
}

func (j constraintJSON) compile() (func(time.Time) bool, error) {
	if (j.StartDate == "") == (j.StartTime+j.EndTime == "") {
		return nil, errors.New(`a constraint needs either "start_date", or "start_time" and "end_time"`)
	}
	if j.StartDate != "" {
		start, err := time.Parse(time.DateOnly, j.StartDate)
		if err != nil {
			return nil, fmt.Errorf("start_date %q is not a date such as 2026-03-31", j.StartDate)
		}
		return func(t time.Time) bool { return !t.Before(start) }, nil
	}
	start, errStart := parseTimeOfDay("start_time", j.StartTime)
	end, errEnd := parseTimeOfDay("end_time", j.EndTime)
	return func(t time.Time) bool {
		now := timeOfDay(t)
		if end < start { // The hours span midnight.
			return now >= start || now < end
		}
		return now >= start && now < end
	}, cmp.Or(errStart, errEnd)
}

func parseTimeOfDay(field, text string) (time.Duration, error) {
	t, err := time.Parse("15:04:05Z07:00", text)
	if err != nil {
		return 0, fmt.Errorf("%s %q is not a time with a zone, such as 16:30:00Z", field, text)
	}
	return timeOfDay(t), nil
}

// timeOfDay returns how long after midnight UTC t is.
func timeOfDay(t time.Time) time.Duration {
	return t.Sub(t.Truncate(24 * time.Hour))
}
