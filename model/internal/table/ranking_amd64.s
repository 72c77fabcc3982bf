//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func screenAVX2(high, next *[64]uint64, s *screen) (below, above uint64)
TEXT ·screenAVX2(SB), NOSPLIT, $0-40
	MOVQ         high+0(FP), SI
	MOVQ         next+8(FP), DX
	MOVQ         s+16(FP), DI
	VBROADCASTSD screen_early(DI), Y4
	VBROADCASTSD screen_late(DI), Y5
	VBROADCASTSD screen_lowBar(DI), Y6
	VBROADCASTSD screen_highBar(DI), Y7
	XORL         R8, R8
	XORL         R9, R9
	XORL         CX, CX

rows:
	PREFETCHT0 (DX)(CX*8)
	VMOVDQU    (SI)(CX*8), Y0 // as a number, about the worth; NaN for +Inf, which is neither
	VPSLLQ     $32, Y0, Y1    // about when it was last seen
	VSUBPD     Y1, Y4, Y2
	VSUBPD     Y1, Y5, Y3
	VMULPD     Y6, Y2, Y2
	VMULPD     Y7, Y3, Y3
	VCMPPD     $1, Y2, Y0, Y2 // less
	VCMPPD     $1, Y0, Y3, Y3
	VMOVMSKPD  Y2, AX
	VMOVMSKPD  Y3, BX
	SHLXQ      CX, AX, AX
	SHLXQ      CX, BX, BX
	ORQ        AX, R8
	ORQ        BX, R9
	ADDL       $4, CX
	CMPL       CX, $64
	JLT        rows
	MOVQ       R8, below+24(FP)
	MOVQ       R9, above+32(FP)
	VZEROUPPER
	RET
