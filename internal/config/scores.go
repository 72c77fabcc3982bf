package config

import (
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/setting"
)

// CheckScoresTopic is apart from the other checks, as only scoring needs it: a learner may well read a topic called scores.
func (s Settings) CheckScoresTopic() error {
	if !kafkaName.MatchString(s.ScoresTopic) {
		return setting.Errorf("SCORES_TOPIC", badName, s.ScoresTopic)
	}
	for _, v := range setting.All(&s) {
		if strings.HasSuffix(v.Name, "_TOPIC") && v.Name != "SCORES_TOPIC" && v.String() == s.ScoresTopic {
			return setting.Errorf("SCORES_TOPIC", "and %s%s must differ, but both are %q", prefix, v.Name, s.ScoresTopic)
		}
	}
	return nil
}
