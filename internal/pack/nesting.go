package pack

import (
	"fmt"
	"strings"
)

const (
	// MaxSchemaDepth lets a schema spend four brackets on each level of a record, as Avro's may.
	MaxSchemaDepth = 4 * MaxDepth
	// MaxNameBytes bounds the full name of a type, which is repeated in that of everything inside it.
	MaxNameBytes = 1024
)

// CheckNesting refuses JSON or Protobuf source whose brackets nest too deeply for a parser to be given it.
func CheckNesting(source string) error {
	for depth, i := 0, 0; i < len(source); i++ {
		switch c, rest := source[i], source[i:]; {
		case c == '"' || c == '\'':
			for i++; i < len(source) && source[i] != c && source[i] != '\n'; i++ {
				if source[i] == '\\' {
					i++
				}
			}
		case strings.HasPrefix(rest, "//"):
			comment, _, _ := strings.Cut(rest, "\n")
			i += len(comment)
		case strings.HasPrefix(rest, "/*"):
			comment, _, _ := strings.Cut(rest[2:], "*/")
			i += len(comment) + 3
		case c == '}' || c == ']' || c == '>':
			depth = max(0, depth-1)
		case c == '{' || c == '[' || c == '<':
			if depth++; depth > MaxSchemaDepth {
				return fmt.Errorf("its brackets nest deeper than %d levels", MaxSchemaDepth)
			}
		}
	}
	return nil
}
