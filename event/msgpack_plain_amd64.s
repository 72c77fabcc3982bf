//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// TAKE ends a member whose value has the bits in AX, and the given size after its code at BX.
#define TAKE(size) \
	MOVQ    AX, Feature_Value(DI); \
	LEAQ    (1+size)(BX), CX;      \
	ADDQ    AX, AX;                \
	LEAQ    Feature__size(DI), AX; \
	CMOVQNE AX, DI;                \
	DECQ    R10;                   \
	JNZ     member;                \
	JMP     done

#define TAKE_INTEGER(size) \
	VCVTSI2SDQ AX, X7, X0; \
	VMOVQ      X0, AX;     \
	TAKE(size)

#define TAKE_FINITE(size) \
	LEAQ (AX)(AX*1), DX; \
	CMPQ DX, R11;        \
	JCC  done;           \
	TAKE(size)

// NEED_ASCII checks the first n bytes at the address. It uses R12.
#define NEED_ASCII(address, n) \
	VMOVDQU   address, Y0; \
	VPMOVMSKB Y0, R12;     \
	BZHIL     n, R12, R12; \
	JNZ       done

// It follows plainMsgpackGo. SI is the text, CX a member's place, R9 the last such place, DI the next
// feature and R10 the number of members left.
//
// func plainMsgpack(out []Feature, names []byte, pos int, special *keyFilter) (end, filled, unread int)
TEXT ·plainMsgpack(SB), NOSPLIT, $0-88
	CMPB   ·useAVX2(SB), $0
	JNE    2(PC)
	JMP    ·plainMsgpackGo(SB)
	MOVQ   out_base+0(FP), DI
	MOVQ   out_len+8(FP), R10
	MOVQ   names_base+24(FP), SI
	MOVQ   names_len+32(FP), R9
	SUBQ   $const_window, R9
	MOVQ   pos+48(FP), CX
	MOVQ   special+56(FP), R8
	MOVQ   $0xffe0000000000000, R11  // infinity without its sign
	MOVQ   $0x3ff0000000000000, R13  // 1.0
	VXORPD X7, X7, X7
	TESTQ  R10, R10
	JZ     done

member:
	CMPQ    CX, R9
	JGT     done
	MOVBLZX (SI)(CX*1), BX
	SUBL    $0xa0, BX  // fixstr
	CMPL    BX, $31
	JHI     done
	LEAQ    1(CX), AX
	MOVBLZX (SI)(AX*1), DX
	MOVL    (R8)(DX*4), DX
	BTL     BX, DX
	JCS     done
	NEED_ASCII((SI)(AX*1), BX)
	ADDQ    AX, BX
	MOVL    AX, Feature_Start(DI)
	MOVL    BX, Feature_End(DI)
	MOVBQSX (SI)(BX*1), AX
	CMPB    AX, $-32
	JLT     tagged
	TAKE_INTEGER(0)

tagged:
	CMPB   AX, $0xcb  // float 64
	JNE    string
	MOVQ   1(SI)(BX*1), AX
	BSWAPQ AX
	TAKE_FINITE(8)

string:
	LEAL    0x60(AX), DX  // fixstr
	CMPL    DX, $31
	JHI     other
	NEED_ASCII(1(SI)(BX*1), DX)
	MOVB    $0x3d, (SI)(BX*1)
	LEAQ    1(BX)(DX*1), CX
	MOVL    CX, Feature_End(DI)
	MOVQ    R13, Feature_Value(DI)
	ADDQ    $Feature__size, DI
	DECQ    R10
	JNZ     member
	JMP     done

other:  // integers of each size, with no branch on which
	MOVQ   1(SI)(BX*1), R12
	BSWAPQ R12
	LEAL   0x34(AX), DX  // uint 8 to 64, then int 8 to 64
	CMPL   DX, $7
	JHI    rare
	CMPL   DX, $3
	JEQ    done
	ANDL   $3, DX
	MOVL   $1, R14
	SHLXL  DX, R14, R14
	ADDQ   R14, BX
	IMUL3L $-8, R14, R14
	SARXQ  R14, R12, DX
	SHRXQ  R14, R12, R12
	CMPB   AX, $0xd0
	CMOVQCS R12, DX
	MOVQ   DX, AX
	TAKE_INTEGER(0)

rare:
	CMPB      AX, $0xca  // float 32
	JNE       word
	SHRQ      $32, R12
	VMOVD     R12, X0
	VCVTSS2SD X0, X0, X0
	VMOVQ     X0, AX
	TAKE_FINITE(4)

word:  // nil, false, true
	ADDL $0x40, AX
	CMPL AX, $3
	JHI  done
	CMPL AX, $1
	JEQ  done
	ANDL $1, AX
	TAKE_INTEGER(0)

done:
	MOVQ CX, end+64(FP)
	SUBQ out_base+0(FP), DI
	SHRQ $4, DI
	MOVQ DI, filled+72(FP)
	MOVQ R10, unread+80(FP)
	VZEROUPPER
	RET
