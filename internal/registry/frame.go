package registry

import (
	"encoding/binary"
	"fmt"
	"math"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/pack"
	"github.com/mirrorstream/mirrorstream/internal/registry/internal/protobuf"
)

// schemaID is a number or a GUID.
type schemaID struct {
	number uint64
	guid   [16]byte
	isGUID bool
}

func (id schemaID) guidText() string { return string(pack.UUID(id.guid)) }

func (id schemaID) String() string {
	if id.isGUID {
		return "schema " + id.guidText()
	}
	return fmt.Sprint("schema ", id.number)
}

// frame is a record taken apart.
type frame struct {
	id   schemaID
	body []byte
	// inHeader says that the ID was in a header. A Protobuf message's type is then
	// in indexes or in name, and otherwise at the start of the body.
	inHeader      bool
	indexes, name []byte
}

const globalIDs = "Confluent's API does not resolve Apicurio's global IDs; have the producer write content IDs (apicurio.registry.use-id=contentId), in a header or in 4 bytes"

// read finds a record's schema ID, if it has one. As in Confluent's deserializers, a header comes before a prefix.
func (f *frame) read(r *kafka.Record) (framed bool, err *event.Error) {
	var confluent, contentID, globalID, encoding []byte
	for key, value := range r.AllHeaders() {
		switch string(key) {
		case "__value_schema_id":
			confluent = value
		case "apicurio.value.contentId":
			contentID = value
		case "apicurio.value.globalId":
			globalID = value
		case "apicurio.value.encoding":
			encoding = value
		case "apicurio.protobuf.type":
			f.name = value
		}
	}
	f.body, f.inHeader = r.Value, true
	switch {
	case r.Value == nil: // a tombstone; an empty value can be a Protobuf message of defaults
		return false, nil
	case len(confluent) >= 17 && confluent[0] == 1:
		f.id, f.indexes = schemaID{guid: [16]byte(confluent[1:]), isGUID: true}, confluent[17:]
		return true, nil
	case len(confluent) >= 5 && confluent[0] == 0:
		f.id.number, f.indexes = uint64(binary.BigEndian.Uint32(confluent[1:])), confluent[5:]
	case confluent != nil:
		return true, refuse("the header __value_schema_id holds neither an ID nor a GUID")
	case string(encoding) == "JSON":
		return true, refuse("the record has Avro's JSON encoding; have the producer write the binary one")
	case len(contentID) == 8:
		f.id.number = binary.BigEndian.Uint64(contentID)
	case globalID != nil:
		return true, refuse(globalIDs)
	case len(r.Value) >= 5 && r.Value[0] == 0:
		f.id.number, f.body, f.inHeader = uint64(binary.BigEndian.Uint32(r.Value[1:])), r.Value[5:], false
		if f.id.number == 0 && len(f.body) >= 4 {
			return true, refuse("the record's schema ID is 0, or has 8 bytes. %s", globalIDs)
		}
	default:
		return false, nil
	}
	if f.id.number > math.MaxInt32 { // a registry would answer as it does to a wrong URL
		return true, refuse("%v cannot be used: no registry has such an ID", f.id)
	}
	return true, nil
}

// message finds the type of a Protobuf record, or nil, and leaves only the message in the body.
func (f *frame) message(s *protobuf.Schema) (m *protobuf.Message) {
	switch {
	case f.inHeader && len(f.indexes) > 0:
		m, _ = atIndexes(s, f.indexes)
	case f.inHeader && f.name != nil:
		m = s.Named(f.name)
	case f.inHeader:
		m = s.At([]int64{0})
	default:
		// Apicurio's serializers write a message here whose field 1 is the type's name.
		if named, size := protowire.ConsumeBytes(f.body); len(named) > 0 && named[0] == 1<<3|byte(protowire.BytesType) {
			name, _ := protowire.ConsumeBytes(named[1:])
			if m = s.Named(name); m != nil {
				f.body = f.body[size:]
				return m
			}
		}
		m, f.body = atIndexes(s, f.body)
	}
	return m
}

// atIndexes reads a count and that many message indexes. A count of 0 stands for the first message.
func atIndexes(s *protobuf.Schema, data []byte) (m *protobuf.Message, rest []byte) {
	var path [pack.MaxDepth]int64
	count, size := binary.Varint(data)
	if size <= 0 || count < 0 || count > int64(len(path)) {
		return nil, nil
	}
	data = data[size:]
	for i := range count {
		if path[i], size = binary.Varint(data); size <= 0 {
			return nil, nil
		}
		data = data[size:]
	}
	return s.At(path[:max(count, 1)]), data
}
