package mirrorstream;

import java.nio.charset.StandardCharsets;

/** Tells a record's format from its first bytes, and reads it. */
final class Records {
    private static final String BYTE_ORDER_MARK = "\u00ef\u00bb\u00bf";
    private static final int HEAD_BYTES = 18;

    private Records() {
    }

    static Members parse(byte[] record) {
        if (record == null || record.length == 0) {
            throw new InvalidEventException("empty", "the record's value is null or empty");
        }
        if (record.length > Limits.RECORD_BYTES) {
            throw InvalidEventException.tooLarge(
                "the record has " + record.length + " bytes; the limit is " + Limits.RECORD_BYTES);
        }
        if (Msgpack.startsMap(record[0])) {
            return (Members) Msgpack.parse(record);
        }
        String head = new String(record, 0, Math.min(record.length, HEAD_BYTES), StandardCharsets.ISO_8859_1);
        int start = head.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length() : 0;
        while (start < record.length && Json.isSpace(record[start])) {
            start++;
        }
        if (start == record.length || record[start] != '{') {
            throw foreign(head);
        }
        return (Members) Json.parse(record, start, 0);
    }

    /** Names what a record is when it is no event. The head has one character for each of its first bytes. */
    private static InvalidEventException foreign(String head) {
        if (head.startsWith("\0{") || head.startsWith("\u00ff\u00fe") || head.startsWith("\u00fe\u00ff")) {
            return InvalidEventException.malformed("the record is UTF-16; send UTF-8");
        } else if (head.startsWith("\0") && head.length() >= 5) {
            return framed("Confluent Schema Registry framing (Avro, Protobuf or JSON Schema)");
        } else if ((head.startsWith("\3\0") || head.startsWith("\3\5")) && head.length() == HEAD_BYTES) {
            return framed("AWS Glue Schema Registry framing (Avro or Protobuf)");
        } else if (head.startsWith("\u00c3\1") || head.startsWith("Obj\1")) {
            return framed("an Avro header");
        } else if (head.startsWith("\37\u008b")) {
            return InvalidEventException.malformed("the record is gzipped; leave compression to the Kafka producer");
        }
        return InvalidEventException.malformed(
            "the record is neither a JSON object nor a msgpack map: it starts with " + Text.quote(head));
    }

    private static InvalidEventException framed(String how) {
        return new InvalidEventException("registry_framing",
            "the record has " + how + "; deserialize it, and score its fields as a Map");
    }
}
