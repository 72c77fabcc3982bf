package status

import "github.com/mirrorstream/mirrorstream/model"

// Remedy says what to change if a learner's loss is above a constant's because of its
// method, with a separator in front. It is "" if the method is no likely cause.
func Remedy(c model.Config) string {
	if c.MirrorMap == "" || c.MirrorMap == "scaled" {
		return ""
	}
	return "; " + c.Method + " needs features of similar size, so for raw ones learn a new model with LEARNER_METHOD=rbsmd and LEARNER_MIRROR_MAP=scaled"
}
