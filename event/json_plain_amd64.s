//go:build !purego

#include "go_asm.h"
#include "textflag.h"

DATA bytes<>+0(SB)/4, $"\"\"\"\""
DATA bytes<>+4(SB)/4, $",,,,"
DATA bytes<>+8(SB)/4, $"0000"
DATA bytes<>+12(SB)/4, $"FFFF"  // makes the digits the greatest signed bytes, from v on
DATA bytes<>+16(SB)/4, $"\\\\\\\\"
DATA bytes<>+20(SB)/4, $"    "
DATA bytes<>+24(SB)/4, $0x010a010a  // these three join digits in twos, fours and eights
DATA bytes<>+28(SB)/4, $0x00010064
DATA bytes<>+32(SB)/4, $0x00012710
DATA bytes<>+36(SB)/4, $"vvvv"
DATA bytes<>+40(SB)/8, $1.0
DATA bytes<>+48(SB)/8, $100000000.0
GLOBL bytes<>(SB), RODATA|NOPTR, $56

// func plainBlocks(text *byte, size int) bool
TEXT ·plainBlocks(SB), NOSPLIT, $0-17
	MOVQ         text+0(FP), SI
	MOVQ         size+8(FP), DX
	LEAQ         -32(SI)(DX*1), DX
	VPBROADCASTD bytes<>+16(SB), Y4
	VMOVDQU      (DX), Y1        // the least bytes, as signed numbers
	VPCMPEQB     Y1, Y4, Y2      // backslashes

block:
	VMOVDQU  (SI), Y0
	VPMINSB  Y0, Y1, Y1
	VPCMPEQB Y0, Y4, Y0
	VPOR     Y0, Y2, Y2
	ADDQ     $32, SI
	CMPQ     SI, DX
	JCS      block

	VPBROADCASTD bytes<>+20(SB), Y4
	VPCMPGTB     Y1, Y4, Y1
	VPOR         Y1, Y2, Y2
	VPTEST       Y2, Y2
	SETEQ        ret+16(FP)
	VZEROUPPER
	RET

// EIGHTS turns 16 digits into two numbers of eight.
#define EIGHTS(x) \
	VPMADDUBSW X12, x, x; \
	VPMADDWD   X13, x, x; \
	VPACKUSDW  x, x, x;   \
	VPMADDWD   X14, x, x

// DIGITS sets out to the integer that the digits in x spell, which have the shape at AX. It uses x and BX.
#define DIGITS(x, out) \
	VPSHUFB numberShape_Digits(R11)(AX*1), x, x; \
	EIGHTS(x);                                   \
	VMOVQ   x, out;                              \
	MOVL    out, BX;                             \
	SHRQ    $32, out;                            \
	IMUL3Q  $100000000, BX, BX;                  \
	ADDQ    BX, out

// NEXT takes the member that ends at DX, and goes on. BX is where the next feature goes.
#define NEXT \
	CMPQ DX, R9;               \
	JCC  done;                 \
	CMPB (SI)(DX*1), $0x2c;    \
	JNE  last;                 \
	MOVQ BX, DI;               \
	MOVQ DX, CX;               \
	JMP  member

// SI is the text, CX the place of the comma before a member, R9 the limit, DI the next feature and R10
// the tail. What follows the limit may be any bytes.
//
// func readASCII(p *plainJSON, pos, limit int) (end int, atNumber bool)
TEXT ·readASCII(SB), NOSPLIT, $0-33
	MOVQ         p+0(FP), AX
	MOVQ         pos+8(FP), CX
	MOVQ         limit+16(FP), R9
	MOVQ         plainJSON_names(AX), SI
	MOVQ         plainJSON_tail(AX), R10
	MOVQ         plainJSON_out(AX), DI
	MOVQ         plainJSON_special(AX), R8
	MOVQ         ·numberShapes(SB), R11
	MOVB         $0, atNumber+32(FP)
	VPBROADCASTD bytes<>+0(SB), Y8
	VPBROADCASTD bytes<>+4(SB), Y9
	VPBROADCASTD bytes<>+8(SB), X10
	VPBROADCASTD bytes<>+36(SB), Y4
	VPBROADCASTD bytes<>+12(SB), Y11
	VPBROADCASTD bytes<>+24(SB), X12
	VPBROADCASTD bytes<>+28(SB), X13
	VPBROADCASTD bytes<>+32(SB), X14
	VXORPD       X7, X7, X7
	VMOVSD       bytes<>+40(SB), X6
	VMOVSD       bytes<>+48(SB), X5

member:
	LEAQ 2(CX), AX
	CMPB 1(SI)(CX*1), $0x22
	JEQ  key
	CMPW 1(SI)(CX*1), $0x2220  // a space and a quote
	JNE  done
	INCQ AX

key:  // from AX to BX
	VPCMPEQB  (SI)(AX*1), Y8, Y0
	VPMOVMSKB Y0, BX
	TZCNTL    BX, BX
	JCS       done
	MOVBLZX   (SI)(AX*1), DX
	MOVL      (R8)(DX*4), DX
	BTL       BX, DX
	JCS       done
	ADDQ      AX, BX
	MOVL      AX, Feature_Start(DI)
	MOVL      BX, Feature_End(DI)
	CMPL      (SI)(BX*1), $0x2c313a22  // ":1,
	JNE       colon
	ADDQ      $3, BX
	CMPQ      BX, R9
	JCC       done
	VMOVSD    X6, Feature_Value(DI)
	ADDQ      $Feature__size, DI
	MOVQ      BX, CX
	JMP       member

colon:
	CMPB 1(SI)(BX*1), $0x3a
	JNE  done
	LEAQ 2(BX), DX
	CMPB (SI)(DX*1), $0x22
	JEQ  string
	JHI  number
	CMPB (SI)(DX*1), $0x20
	JNE  done
	INCQ DX
	CMPB (SI)(DX*1), $0x22
	JEQ  string

number:  // at DX, with no branch on its form. R14 is the sign, AX the digits before the point, R13 the size.
	VPADDB    (SI)(DX*1), Y11, Y1
	VPCMPGTB  Y1, Y4, Y1
	VPMOVMSKB Y1, R13
	XORL      R14, R14
	CMPB      (SI)(DX*1), $0x2d
	SETEQ     R14
	ADDQ      R14, DX
	LEAQ      (SI)(DX*1), R15
	VPXOR     (R15), X10, X0
	SHRXL     R14, R13, R13
	TZCNTL    R13, AX
	BLSRL     R13, R13
	TZCNTL    R13, R13
	CMPB      (R15)(AX*1), $0x2e
	CMOVLNE   AX, R13
	CMPL      R13, $15
	JHI       long
	SHLL      $4, AX
	ADDL      R13, AX
	IMUL3L    $numberShape__size, AX, AX
	MOVBLZX   (R15), BX
	CMPB      BX, numberShape_Least(R11)(AX*1)
	JCS       word
	ADDQ      R13, DX
	ADDQ      R11, AX
	VPSHUFB   numberShape_Digits(AX), X0, X0
	VMOVSD    numberShape_Divisor(AX)(R14*8), X2
	LEAQ      Feature__size(DI), BX
	VPTEST    X0, X0
	CMOVQEQ   DI, BX
	EIGHTS(X0)
	VCVTDQ2PD   X0, X0
	VUNPCKHPD   X0, X0, X1
	VFMADD231SD X5, X0, X1
	VDIVSD      X2, X1, X1
	VMOVSD      X1, Feature_Value(DI)

	// The next comma is nearly always the end. Going on from there lets the processor start on
	// the next member before it has read this one.
	VPCMPEQB  1(SI)(CX*1), Y9, Y1
	VPMOVMSKB Y1, R12
	TZCNTL    R12, R12
	JCS       numberEnd
	LEAQ      1(CX)(R12*1), R12
	CMPQ      R12, DX
	JNE       numberEnd
	CMPQ      R12, R9
	JCC       done
	MOVQ      BX, DI
	MOVQ      R12, CX
	JMP       member

numberEnd:
	MOVBLZX (SI)(DX*1), AX
	ORL     $0x20, AX
	CMPB    AX, $0x65  // an exponent
	JEQ     otherNumber
	NEXT

string:  // becomes key=text at the tail
	VMOVDQU (SI)(AX*1), Y0
	VMOVDQU Y0, (SI)(R10*1)
	SUBQ    AX, BX
	MOVL    R10, Feature_Start(DI)
	LEAQ    1(R10)(BX*1), R12
	MOVB    $0x3d, -1(SI)(R12*1)
	MOVL    $const_longestASCII/32, R13

text:
	VMOVDQU   1(SI)(DX*1), Y0
	VMOVDQU   Y0, (SI)(R12*1)
	VPCMPEQB  Y0, Y8, Y0
	VPMOVMSKB Y0, AX
	TZCNTL    AX, AX
	JCS       moreText
	LEAQ      (R12)(AX*1), R10
	MOVL      R10, Feature_End(DI)
	VMOVSD    X6, Feature_Value(DI)
	LEAQ      2(DX)(AX*1), DX
	LEAQ      Feature__size(DI), BX
	NEXT

moreText:
	ADDQ $32, DX
	ADDQ $32, R12
	CMPQ DX, R9
	JCC  done
	DECL R13
	JNZ  text
	JMP  done

word:  // true, false or null
	TESTL R14, R14
	JNZ   done
	VMOVSD X6, Feature_Value(DI)
	ADDQ  $4, DX
	LEAQ  Feature__size(DI), BX
	CMPL  (R15), $0x65757274
	JEQ   wordEnd
	MOVQ  DI, BX
	CMPL  (R15), $0x6c6c756e
	JEQ   wordEnd
	INCQ  DX
	CMPL  (R15), $0x736c6166
	JNE   done
	CMPB  4(R15), $0x65
	JNE   done

wordEnd:
	NEXT

	// A fraction of 16 to 23 bytes, as most programs print a float64, is read in two parts.
	// The rest follows decimal.Divide.
long:
	CMPL    R13, $23
	JHI     otherNumber
	CMPL    AX, $13
	JHI     otherNumber
	LEAQ    (DX)(R13*1), R12  // the end
	SUBL    $15, R13          // the second part's size
	MOVL    $14, DX
	SUBL    AX, DX
	ADDL    R13, DX
	VMOVD   DX, X2            // the digits after the point
	SHLL    $4, AX
	ADDL    $15, AX
	IMUL3L  $numberShape__size, AX, AX
	MOVBLZX (R15), BX
	CMPB    BX, numberShape_Least(R11)(AX*1)
	JCS     done
	DIGITS(X0, DX)
	VPXOR   15(R15), X10, X0
	IMUL3L  $(17*numberShape__size), R13, AX
	DIGITS(X0, R15)
	MOVQ    ·powersOfFive(SB), BX
	SHLXQ   R13, (BX)(R13*8), AX
	MULQ    DX
	JCS     otherNumber
	ADDQ    R15, AX
	JLS     otherNumber       // too large, or zero
	VMOVD   X2, R13
	MOVQ    (BX)(R13*8), R15
	LZCNTQ  AX, DX
	SHLXQ   DX, AX, AX
	ADDL    DX, R13
	LZCNTQ  R15, BX
	SHLXQ   BX, R15, R15
	SUBQ    R13, BX
	MOVQ    AX, DX
	SHRQ    $2, DX
	SHLQ    $62, AX
	DIVQ    R15
	TESTQ   DX, DX
	SETNE   DX
	ORB     DX, AX
	SHLL    $11, R14
	LEAQ    (1023-62)(BX)(R14*1), BX
	SHLQ    $52, BX
	VMOVQ   BX, X1
	VCVTSI2SDQ AX, X7, X0
	VMULSD  X1, X0, X0
	VMOVSD  X0, Feature_Value(DI)
	LEAQ    Feature__size(DI), BX
	MOVQ    R12, DX
	JMP     numberEnd

otherNumber:
	MOVB $1, atNumber+32(FP)
	JMP  done

last:
	CMPB (SI)(DX*1), $0x7d
	JNE  done
	MOVQ BX, DI
	MOVQ DX, CX

done:
	MOVQ p+0(FP), AX
	MOVQ R10, plainJSON_tail(AX)
	SUBQ plainJSON_out(AX), DI
	SHRQ $4, DI
	MOVQ DI, plainJSON_filled(AX)
	MOVQ CX, end+24(FP)
	VZEROUPPER
	RET
