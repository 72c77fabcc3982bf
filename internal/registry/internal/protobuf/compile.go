// Package protobuf turns Protobuf messages into msgpack. Libraries compile the schema. The
// messages are read here, without building them in memory, so that the limits hold throughout.
package protobuf

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/mirrorstream/mirrorstream/internal/pack"
)

// mainFile names the schema itself, which the registry does not.
const mainFile = "(schema)"

// Compile reads a schema and the files that it imports, by path. Each is source text or a base64 descriptor.
func Compile(source string, imports map[string]string) (*Schema, error) {
	compiler := protocompile.Compiler{MaxParallelism: 1, Resolver: protocompile.ResolverFunc(func(path string) (found protocompile.SearchResult, err error) {
		text, given := imports[path]
		if path == mainFile {
			text = source
		} else if found.Desc = builtIn(path); found.Desc != nil {
			return found, nil
		} else if !given {
			// An import that is missing may hold only options. If a type is missing with it, the error names that.
			text = confluentFiles[path]
		}
		found.Proto, err = parse(path, text)
		return found, err
	})}
	files, err := compiler.Compile(context.Background(), mainFile)
	if err != nil {
		return nil, err
	}
	return newSchema(files[0]), nil
}

func parse(path, text string) (*descriptorpb.FileDescriptorProto, error) {
	file := new(descriptorpb.FileDescriptorProto)
	if binary, err := base64.StdEncoding.DecodeString(text); err == nil {
		if err := (proto.UnmarshalOptions{RecursionLimit: pack.MaxSchemaDepth}).Unmarshal(binary, file); err != nil {
			return nil, err
		}
	} else {
		if err := pack.CheckNesting(text); err != nil {
			return nil, err
		}
		handler := reporter.NewHandler(nil)
		tree, err := parser.Parse(path, strings.NewReader(text), handler)
		if err != nil {
			return nil, err
		}
		// Validation would refuse maps that are spelled out as entries, as Confluent's registry prints them.
		parsed, err := parser.ResultFromAST(tree, false, handler)
		if err != nil {
			return nil, err
		}
		file = parsed.FileDescriptorProto()
		countMapsLast(file.MessageType)
	}
	file.Name, file.Service, file.Extension = &path, nil, nil
	return file, tidy(file.ProtoReflect(), len(file.GetPackage()))
}

// countMapsLast numbers nested messages as Confluent's message indexes do: among those that the text declares.
func countMapsLast(messages []*descriptorpb.DescriptorProto) {
	rank := func(m *descriptorpb.DescriptorProto) int {
		if m.GetOptions().GetMapEntry() {
			return 1
		}
		return 0
	}
	slices.SortStableFunc(messages, func(a, b *descriptorpb.DescriptorProto) int { return cmp.Compare(rank(a), rank(b)) })
	for _, m := range messages {
		countMapsLast(m.NestedType)
	}
}

// tidy prepares a part of a descriptor for the compiler, within a scope whose name has that many bytes. It
// drops custom options, which do not change the encoding and whose definitions a registry may not hold.
func tidy(part protoreflect.Message, scopeBytes int) (err error) {
	switch part := part.Interface().(type) {
	case *descriptorpb.DescriptorProto:
		part.Extension = nil
		scopeBytes += len(part.GetName())
	case *descriptorpb.EnumDescriptorProto:
		scopeBytes += len(part.GetName())
	case *descriptorpb.FieldDescriptorProto:
		part.JsonName = part.Name // some clients leave it out, and the compiler needs one
	}
	if scopeBytes > pack.MaxNameBytes {
		return fmt.Errorf("the name of a type has more than %d bytes", pack.MaxNameBytes)
	}
	part.SetUnknown(nil)
	part.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Name() == "uninterpreted_option":
			options, kept := value.List(), 0
			for i := range options.Len() {
				name := options.Get(i).Message().Interface().(*descriptorpb.UninterpretedOption).GetName()
				if !slices.ContainsFunc(name, (*descriptorpb.UninterpretedOption_NamePart).GetIsExtension) {
					options.Set(kept, options.Get(i))
					kept++
				}
			}
			options.Truncate(kept)
		case field.Message() == nil:
		case field.IsList():
			for i := 0; i < value.List().Len() && err == nil; i++ {
				err = tidy(value.List().Get(i).Message(), scopeBytes)
			}
		default:
			err = tidy(value.Message(), scopeBytes)
		}
		return err == nil
	})
	return err
}
