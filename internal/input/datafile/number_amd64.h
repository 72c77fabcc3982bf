// These macros turn a decimal number into msgpack. NUMBER_SETUP fills R11, X5 to X7 and Y10 to X14 for them.

DATA digits<>+0(SB)/4, $"0000"
DATA digits<>+4(SB)/4, $"vvvv"       // takes what is no digit's value to 0x80 or above
DATA digits<>+8(SB)/4, $0x010a010a   // these three join digits in twos, fours and eights
DATA digits<>+12(SB)/4, $0x00010064
DATA digits<>+16(SB)/4, $0x00012710
DATA digits<>+24(SB)/8, $100000000.0
DATA digits<>+32(SB)/8, $0x0001020304050607  // makes a number big-endian
GLOBL digits<>(SB), RODATA|NOPTR, $40

#define NUMBER_SETUP \
	MOVQ         ·numberShapes(SB), R11;  \
	VPBROADCASTD digits<>+0(SB), Y10;     \
	VPBROADCASTD digits<>+4(SB), Y11;     \
	VPBROADCASTD digits<>+8(SB), X12;     \
	VPBROADCASTD digits<>+12(SB), X13;    \
	VPBROADCASTD digits<>+16(SB), X14;    \
	VMOVSD       digits<>+24(SB), X5;     \
	VMOVSD       digits<>+32(SB), X6;     \
	VPXOR        X7, X7, X7

// ANY_EIGHTS turns the digits in X0, which have the shape at AX, into two numbers of eight.
#define ANY_EIGHTS \
	VPSHUFB     numberShape_Digits(AX), X0, X0;  \
	VPMADDUBSW  X12, X0, X0;                     \
	VPMADDWD    X13, X0, X0;                     \
	VPACKUSDW   X0, X0, X0;                      \
	VPMADDWD    X14, X0, X0

// EIGHTS first checks the byte at R15 against the shape. It uses DX.
#define EIGHTS \
	MOVBLZX     (R15), DX;                       \
	CMPB        DX, numberShape_Least(AX);       \
	JCS         done;                            \
	ANY_EIGHTS

// JOIN makes one integer of those. It uses DX.
#define JOIN(out) \
	VMOVQ       X0, out;                         \
	MOVL        out, DX;                         \
	SHRQ        $32, out;                        \
	IMUL3Q      $100000000, DX, DX;              \
	ADDQ        DX, out

// NUMBER writes the R13 bytes at R15 to BX as pack.Writer.NumberMember would, if they are a number whose
// decimal mark is in R8. It moves DI past that and goes to next, or else to done. It uses AX, DX and R14,
// and LONG_NUMBER must follow it.
#define NUMBER \
	XORL        R14, R14;                        \ // the sign
	CMPB        (R15), $0x2d;                    \
	SETEQ       R14;                             \
	ADDQ        R14, R15;                        \
	SUBQ        R14, R13;                        \
	LEAQ        -1(R13), AX;                     \
	CMPQ        AX, $15;                         \
	JCC         long;                            \
	VPXOR       (R15), X10, X0;                  \ // what is no digit
	VPADDUSB    X11, X0, X1;                     \
	VPMOVMSKB   X1, DX;                          \
	BZHIL       R13, DX, DX;                     \
	JZ          integer;                         \
	TZCNTL      DX, AX;                          \ // the point
	BLSRL       DX, DX;                          \
	JNZ         done;                            \
	CMPB        (R15)(AX*1), R8;                 \
	JNE         done;                            \
	VPCMPGTB    X7, X0, X1;                      \ // what is no zero
	VPMOVMSKB   X1, DX;                          \
	BZHIL       R13, DX, DX;                     \
	SHRXL       AX, DX, DX;                      \
	CMPL        DX, $1;                          \
	JEQ         zeros;                           \
	SHLL        $4, AX;                          \
	ADDL        R13, AX;                         \
	IMUL3L      $numberShape__size, AX, AX;      \
	ADDQ        R11, AX;                         \
	EIGHTS;                                      \
	VCVTDQ2PD   X0, X0;                          \
	VUNPCKHPD   X0, X0, X1;                      \
	VFMADD231SD X5, X0, X1;                      \
	VDIVSD      numberShape_Divisor(AX)(R14*8), X1, X1; \
fraction:                                        \
	VPSHUFB     X6, X1, X1;                      \
	MOVB        $0xcb, (BX);                     \
	VMOVQ       X1, 1(BX);                       \
	LEAQ        9(BX), DI;                       \
	JMP         next;                            \
zeros:                                           \
	MOVL        AX, R13;                         \
integer:                                         \
	IMUL3L      $(17*numberShape__size), R13, AX; \
	ADDQ        R11, AX;                         \
	EIGHTS;                                      \
	JOIN(AX);                                    \
	NEGQ        R14;                             \ // with the sign
	XORQ        R14, AX;                         \
	SUBQ        R14, AX;                         \
	MOVL        AX, DX;                          \
	BSWAPL      DX;                              \
	MOVL        DX, 1(BX);                       \
	MOVL        $0xce, DX;                       \ // uint 32, or a fixint from -32 to 127
	LEAQ        5(BX), R13;                      \
	LEAQ        1(BX), R15;                      \
	LEAQ        32(AX), R14;                     \
	CMPQ        R14, $160;                       \
	CMOVLCS     AX, DX;                          \
	CMOVQCS     R15, R13;                        \
	CMOVQCS     R14, AX;                         \
	SHRQ        $32, AX;                         \
	JNZ         done;                            \
	MOVB        DX, (BX);                        \
	MOVQ        R13, DI;                         \
	JMP         next

// LONG_NUMBER goes on from NUMBER for a fraction of 16 to 23 bytes, as most programs print a float64. It
// reads the digits in two parts, and then follows decimal.Divide.
#define LONG_NUMBER \
long:                                            \
	CMPQ        AX, $23;                         \
	JCC         done;                            \
	VPXOR       (R15), Y10, Y0;                  \
	VPADDUSB    Y11, Y0, Y1;                     \
	VPMOVMSKB   Y1, DX;                          \
	BZHIL       R13, DX, DX;                     \
	TZCNTL      DX, AX;                          \ // the point
	BLSRL       DX, DX;                          \
	JNZ         done;                            \
	CMPL        AX, $13;                         \
	JHI         done;                            \
	CMPB        (R15)(AX*1), R8;                 \
	JNE         done;                            \
	VMOVQ       BX, X3;                          \
	LEAL        -1(R13), DX;                     \
	SUBL        AX, DX;                          \
	VMOVD       DX, X4;                          \ // the digits after the point
	SHLL        $4, AX;                          \
	ADDL        $15, AX;                         \
	IMUL3L      $numberShape__size, AX, AX;      \
	ADDQ        R11, AX;                         \
	EIGHTS;                                      \
	JOIN(BX);                                    \
	SUBL        $15, R13;                        \ // the second part's size
	VPXOR       15(R15), X10, X0;                \
	IMUL3L      $(17*numberShape__size), R13, AX; \
	ADDQ        R11, AX;                         \
	ANY_EIGHTS;                                  \
	JOIN(R15);                                   \
	MOVQ        ·powersOfFive(SB), DX;           \
	SHLXQ       R13, (DX)(R13*8), AX;            \
	VMOVD       X4, R13;                         \
	VMOVQ       (DX)(R13*8), X4;                 \
	MULQ        BX;                              \
	JCS         done;                            \
	ADDQ        R15, AX;                         \
	JLS         done;                            \ // too large, or zero
	VMOVQ       X4, R15;                         \
	LZCNTQ      AX, DX;                          \
	SHLXQ       DX, AX, AX;                      \
	ADDL        DX, R13;                         \
	LZCNTQ      R15, BX;                         \
	SHLXQ       BX, R15, R15;                    \
	SUBQ        R13, BX;                         \
	MOVQ        AX, DX;                          \
	SHRQ        $2, DX;                          \
	SHLQ        $62, AX;                         \
	DIVQ        R15;                             \
	TESTQ       DX, DX;                          \
	SETNE       DX;                              \
	ORB         DX, AX;                          \
	SHLL        $11, R14;                        \
	LEAQ        (1023-62)(BX)(R14*1), BX;        \
	SHLQ        $52, BX;                         \
	VMOVQ       BX, X1;                          \
	VCVTSI2SDQ  AX, X7, X0;                      \
	VMULSD      X1, X0, X1;                      \
	VROUNDSD    $0, X1, X1, X0;                  \
	VUCOMISD    X0, X1;                          \
	JEQ         done;                            \
	VMOVQ       X3, BX;                          \
	JMP         fraction
