package status

import "github.com/mirrorstream/mirrorstream/model"

// Remedy says what to change if a learner's loss is above a constant's because of its
// method, with a separator in front. It is "" if the method is no likely cause.
func Remedy(c model.Config) string {
	switch {
	case c.MirrorMap == "":
		return ""
	case c.MirrorMap == "scaled" && c.Loss == "huber":
		return "; rbsmd's steps grow with LEARNER_HUBER_DELTA, so set that to about the size of an error"
	case c.MirrorMap == "scaled":
		return "; the scaled map keeps the size of each feature's first values, so if sizes change, learn a new model with the default method"
	}
	return "; " + c.Method + " needs features of similar size, so if they differ, learn a new model with LEARNER_METHOD=rbsmd and LEARNER_MIRROR_MAP=scaled"
}
