package mirrorstream;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;

/** Reads msgpack as the learner does. It trusts no length header, and takes binary data and timestamps for text. */
final class Msgpack {
    /** Stands for a value of any extension type but the timestamp. */
    static final Object EXTENSION = new Object();

    private static final byte TIMESTAMP = -1;

    private final byte[] data;
    private int position;

    private Msgpack(byte[] data) {
        this.data = data;
    }

    /** Reads the one value that fills the data. */
    static Object parse(byte[] data) {
        Msgpack msgpack = new Msgpack(data);
        Object value = msgpack.value(0);
        if (msgpack.position < data.length) {
            throw msgpack.malformed("trailing bytes");
        }
        return value;
    }

    static boolean startsMap(byte first) {
        int code = first & 0xff;
        return code >> 4 == 0x8 || code == 0xde || code == 0xdf;
    }

    private InvalidEventException malformed(String what) {
        return InvalidEventException.malformed("msgpack: " + what + " at byte " + position);
    }

    /** Returns a length that the bytes at hand can satisfy. */
    private int available(long length) {
        if (length > data.length - position) {
            throw malformed("the record is shorter than a length header says");
        }
        return (int) length;
    }

    /** Reads a big-endian number. One of eight bytes may come out negative. */
    private long unsigned(int size) {
        long value = 0;
        for (int left = available(size); left > 0; left--) {
            value = value << 8 | data[position++] & 0xff;
        }
        return value;
    }

    private long signed(int size) {
        int unused = Long.SIZE - Byte.SIZE * size;
        return unsigned(size) << unused >> unused;
    }

    private Object value(int depth) {
        if (position == data.length) {
            throw malformed("the record ends early");
        }
        int code = data[position++] & 0xff;
        if (code < 0x80 || code >= 0xe0) {
            return (long) (byte) code;
        } else if (code < 0x90) {
            return map(code & 0x0f, depth);
        } else if (code < 0xa0) {
            return list(code & 0x0f, depth);
        } else if (code < 0xc0) {
            return string(code & 0x1f);
        }
        return switch (code) {
            case 0xc0 -> null;
            case 0xc2, 0xc3 -> code == 0xc3;
            case 0xc4, 0xc5, 0xc6 -> string(unsigned(1 << code - 0xc4));
            case 0xc7, 0xc8, 0xc9 -> extension(unsigned(1 << code - 0xc7));
            case 0xca -> (double) Float.intBitsToFloat((int) unsigned(Float.BYTES));
            case 0xcb -> Double.longBitsToDouble(unsigned(Double.BYTES));
            case 0xcc, 0xcd, 0xce -> unsigned(1 << code - 0xcc);
            case 0xcf -> Numbers.integer(Long.toUnsignedString(unsigned(Long.BYTES)));
            case 0xd0, 0xd1, 0xd2, 0xd3 -> signed(1 << code - 0xd0);
            case 0xd4, 0xd5, 0xd6, 0xd7, 0xd8 -> extension(1 << code - 0xd4);
            case 0xd9, 0xda, 0xdb -> string(unsigned(1 << code - 0xd9));
            case 0xdc, 0xdd -> list(unsigned(2 << code - 0xdc), depth);
            case 0xde, 0xdf -> map(unsigned(2 << code - 0xde), depth);
            default -> throw malformed("the reserved type 0xc1");
        };
    }

    private String string(long length) {
        String text = Text.decode(data, position, available(length));
        position += (int) length;
        return text;
    }

    private List<Object> list(long length, int depth) {
        int left = available(length);
        int inside = Limits.deeper(depth);
        List<Object> items = new ArrayList<>();
        for (; left > 0; left--) {
            items.add(value(inside));
        }
        return items;
    }

    private Members map(long length, int depth) {
        int left = available(length);
        int inside = Limits.deeper(depth);
        Members members = new Members();
        for (; left > 0; left--) {
            Object key = value(inside);
            if (!(key instanceof String || Numbers.isInteger(key))) {
                throw malformed("a map key that is neither a string nor an integer");
            }
            members.add(key.toString(), value(inside));
        }
        return members;
    }

    /** Reads a timestamp as the text that JSON would hold. */
    private Object extension(long length) {
        ByteBuffer body = ByteBuffer.wrap(data, position, available(1 + length));
        position += body.remaining();
        if (body.get() != TIMESTAMP) {
            return EXTENSION;
        }
        long seconds;
        long nanoseconds = 0;
        if (length == 4) {
            seconds = Integer.toUnsignedLong(body.getInt());
        } else if (length == 8) {
            long both = body.getLong();
            seconds = both & (1L << 34) - 1;
            nanoseconds = both >>> 34;
        } else if (length == 12) {
            nanoseconds = Integer.toUnsignedLong(body.getInt());
            seconds = body.getLong();
        } else {
            return EXTENSION;
        }
        if (nanoseconds >= 1_000_000_000 || !Times.inRange(seconds)) {
            return EXTENSION;
        }
        return Times.spell(Instant.ofEpochSecond(seconds, nanoseconds));
    }
}
