//go:build !amd64 || purego

package event

// Without the assembly, plainJSON.read takes all text.
func isPlainASCII([]byte) bool                       { return false }
func readASCII(_ *plainJSON, pos, _ int) (int, bool) { return pos, true }

func plainMsgpack(out []Feature, names []byte, pos int, special *keyFilter) (end, filled, unread int) {
	return plainMsgpackGo(out, names, pos, special)
}
