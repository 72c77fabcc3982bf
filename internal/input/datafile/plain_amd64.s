//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "number_amd64.h"

DATA bytes<>+0(SB)/4, $"!!!!"
DATA bytes<>+4(SB)/4, $"::::"
GLOBL bytes<>(SB), RODATA|NOPTR, $8

// Loads go past the end of a text, which is safe within its last page. NEED_PAGE gives up
// unless that page has 32 more bytes after the text's last one. It uses AX.
#define NEED_PAGE(text, size) \
	LEAL  31(text)(size*1), AX; \
	TESTL $0xfe0, AX;           \
	JZ    done

// SI is the space before a feature, CX that after it, R9 the end of the text, DI the output and R10 the members.
//
// func packFeatures(out *byte, text string) (read, size, members int)
TEXT ·packFeatures(SB), NOSPLIT, $0-48
	MOVQ out+0(FP), DI
	MOVQ text_base+8(FP), SI
	MOVQ text_len+16(FP), R9
	XORL R10, R10
	NEED_PAGE(SI, R9)
	CMPB (SI), $0x20
	JNE  done
	ADDQ SI, R9
	MOVL $0x2e, R8
	NUMBER_SETUP
	VPBROADCASTD bytes<>+0(SB), Y8
	VPBROADCASTD bytes<>+4(SB), Y9

feature:
	VMOVDQU   1(SI), Y2
	VPCMPGTB  Y2, Y8, Y0  // what is not visible ASCII
	VPCMPEQB  Y2, Y9, Y1
	VPMOVMSKB Y0, AX
	VPMOVMSKB Y1, DX
	TZCNTL    AX, AX
	LEAQ      1(SI)(AX*1), CX
	CMPQ      CX, R9
	JCC       last
	CMPB      (CX), $0x20
	JNE       further

ended:  // after AX bytes
	VMOVDQU Y2, 1(DI)
	TZCNTL  DX, DX
	CMPL    DX, AX
	JCS     valued
	LEAL    -1(AX), DX
	CMPL    DX, $31
	JCC     done
	LEAL    0xa0(AX), DX
	MOVB    DX, (DI)
	MOVB    $1, 1(DI)(AX*1)
	LEAQ    2(DI)(AX*1), DI

next:
	INCQ R10
	MOVQ CX, SI
	CMPQ SI, R9
	JCS  feature

done:
	SUBQ text_base+8(FP), SI
	SUBQ out+0(FP), DI
	MOVQ SI, read+24(FP)
	MOVQ DI, size+32(FP)
	MOVQ R10, members+40(FP)
	VZEROUPPER
	RET

last:
	MOVQ R9, CX
	LEAQ -1(R9), AX
	SUBQ SI, AX
	JMP  ended

further:  // a number may end past these 32 bytes
	CMPL      AX, $32
	JNE       done
	TZCNTL    DX, DX
	JCS       done
	VMOVDQU   Y2, 1(DI)
	LEAQ      2(SI)(DX*1), CX
	VPCMPGTB  (CX), Y8, Y0
	VPMOVMSKB Y0, AX
	TZCNTL    AX, AX
	ADDQ      AX, CX
	CMPQ      CX, R9
	CMOVQCC   R9, CX
	JCC       valued
	CMPB      (CX), $0x20
	JNE       done

valued:  // the name has DX bytes
	TESTL DX, DX
	JZ    done
	LEAL  0xa0(DX), BX
	MOVB  BX, (DI)
	LEAQ  1(DI)(DX*1), BX
	LEAQ  2(SI)(DX*1), R15
	MOVQ  CX, R13
	SUBQ  R15, R13
	NUMBER
	LONG_NUMBER

// SI is a cell, R9 the end of the cells, CX its column, DI the output and R10 the members.
//
// func packCells(out *byte, cells []cell, decimalMark byte) (read, size, members int)
TEXT ·packCells(SB), NOSPLIT, $0-64
	MOVQ    out+0(FP), DI
	MOVQ    cells_base+8(FP), SI
	MOVQ    cells_len+16(FP), R9
	MOVBLZX decimalMark+32(FP), R8
	TESTL   R8, R8
	JNZ     2(PC)
	MOVL    $0x30, R8  // none is known, and a zero never stands where no digit does
	XORL    R10, R10
	LEAQ    ·suspects(SB), R12
	NUMBER_SETUP

cell:
	CMPB    cell_form(SI), $const_textCell
	JNE     done
	MOVQ    (cell_text+8)(SI), R13
	TESTQ   R13, R13
	JZ      passed
	MOVQ    cell_column(SI), CX
	MOVQ    cell_text(SI), R15
	CMPB    column_kind(CX), $const_skipped
	JEQ     passed
	NEED_PAGE(R15, R13)
	MOVQ    (column_key+8)(CX), BX
	CMPQ    BX, $32
	JCC     done
	VMOVDQU column_packedKey(CX), Y0
	VMOVDQU Y0, (DI)
	LEAQ    1(DI)(BX*1), BX
	CMPB    column_kind(CX), $const_amounts
	JEQ     amount
	CMPB    column_kind(CX), $const_categories
	JNE     done

	CMPQ    R13, $32
	JCC     done
	MOVBLZX (R15), AX
	MOVL    (R12)(AX*4), AX
	BTL     R13, AX
	JCS     done
	CMPB    (column_repeats+repeats_recur)(CX), $0
	JEQ     done
	CMPQ    (column_numbers+numberCounter_Unexamined)(CX), $0
	JEQ     done
	DECQ    (column_numbers+numberCounter_Unexamined)(CX)
	LEAL    0xa0(R13), AX
	MOVB    AX, (BX)
	VMOVDQU (R15), Y0
	VMOVDQU Y0, 1(BX)
	LEAQ    1(BX)(R13*1), DI

next:
	INCQ R10

passed:
	ADDQ $cell__size, SI
	DECQ R9
	JNZ  cell

done:
	MOVQ cells_len+16(FP), AX
	SUBQ R9, AX
	SUBQ out+0(FP), DI
	MOVQ AX, read+40(FP)
	MOVQ DI, size+48(FP)
	MOVQ R10, members+56(FP)
	VZEROUPPER
	RET

amount:
	NUMBER
	LONG_NUMBER

#define FOUND(i) \
	TZCNTL AX, DX;            \
	ADDL   CX, DX;            \
	MOVL   DX, (4*i)(DI);     \
	BLSRL  AX, AX

// SI is the text, CX a place in it, R9 the bytes from there on, and R10 the number found.
//
// func findBytes(at *[96]uint32, text string, b byte) (found int)
TEXT ·findBytes(SB), NOSPLIT, $0-40
	MOVQ         at+0(FP), R8
	MOVQ         text_base+8(FP), SI
	MOVQ         text_len+16(FP), R9
	XORL         R10, R10
	XORL         CX, CX
	TESTQ        R9, R9
	JZ           done
	NEED_PAGE(SI, R9)
	VPBROADCASTB b+24(FP), Y1

block:
	VPCMPEQB  (SI)(CX*1), Y1, Y0
	VPMOVMSKB Y0, AX
	MOVL      $32, BX
	CMPQ      R9, BX
	CMOVQLT   R9, BX
	BZHIL     BX, AX, AX
	LEAQ      (R8)(R10*4), DI
	POPCNTL   AX, BX
	ADDQ      BX, R10

eight:  // are written whether there are as many or not, which saves a branch on their number
	FOUND(0); FOUND(1); FOUND(2); FOUND(3); FOUND(4); FOUND(5); FOUND(6); FOUND(7)
	LEAQ 32(DI), DI
	JNZ  eight
	ADDQ $32, CX
	SUBQ $32, R9
	JLE  done
	CMPQ R10, $64
	JLT  block

done:
	MOVQ R10, found+32(FP)
	VZEROUPPER
	RET
