package setting

import "strings"

// CutOptions splits up to n options off the end of an entry in a list of fields, such as created:ms. Those
// not given are empty. An empty one ends the options, so that a field may have colons in its name.
func CutOptions(entry string, n int) (field string, options []string) {
	options = make([]string, n)
	for i := n - 1; i >= 0; i-- {
		if entry, options[i] = CutOption(entry); options[i] == "" {
			break
		}
	}
	return entry, options
}

// CutOption is CutOptions for one.
func CutOption(entry string) (field, option string) {
	if colon := strings.LastIndexByte(entry, ':'); colon >= 0 {
		return entry[:colon], entry[colon+1:]
	}
	return entry, ""
}
