package mirrorstream;

import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.zip.CRC32;
import java.util.zip.CheckedInputStream;

/** Reads a saved model: a first line, and then the records that would publish it. */
final class ModelFile {
    private static final String MAGIC = "mirrorstream model ";
    private static final String FIRST_LINE = MAGIC + "1\n";

    private ModelFile() {
    }

    static Model read(InputStream stream) throws IOException {
        String line = new String(stream.readNBytes(FIRST_LINE.length()), StandardCharsets.ISO_8859_1);
        if (!line.equals(FIRST_LINE)) {
            throw new InvalidModelException(line.startsWith(MAGIC)
                ? "the saved model has a newer format than this release reads, or was changed as if it were text"
                : "not a model saved by `learner train --out`");
        }
        CRC32 crc = new CRC32();
        DataInputStream records = new DataInputStream(new CheckedInputStream(stream, crc));
        Assembler assembler = new Assembler("model");
        try {
            while (assembler.model() == null) {
                crc.reset();
                int keyLength = records.readInt();
                int valueLength = records.readInt();
                byte[] key = take(records, keyLength);
                byte[] value = take(records, valueLength);
                if ((int) crc.getValue() != records.readInt()) {
                    throw new InvalidModelException("the saved model is corrupt: checksum mismatch");
                }
                assembler.add(key, value);
            }
        } catch (EOFException e) {
            throw new InvalidModelException("the saved model is cut short, or was changed as if it were text");
        }
        if (stream.read() >= 0) {
            throw new InvalidModelException("the saved model is corrupt: bytes follow its end");
        }
        return assembler.model();
    }

    /** Allocates for the bytes that are there, and not for what a damaged length claims. */
    private static byte[] take(InputStream stream, int length) throws IOException {
        byte[] bytes = stream.readNBytes(Math.max(length, 0));
        if (bytes.length != length) {
            throw new EOFException();
        }
        return bytes;
    }
}
