//go:build !purego

#include "textflag.h"

// func compareToBarAVX2(worth, lastSeen *[64]float64, now, bar float64) (below, tied uint64)
TEXT ·compareToBarAVX2(SB), NOSPLIT, $0-48
	MOVQ         worth+0(FP), SI
	MOVQ         lastSeen+8(FP), DI
	VBROADCASTSD now+16(FP), Y2
	VBROADCASTSD bar+24(FP), Y3
	MOVQ         $0x3ff0000000000000, AX // 1
	VMOVQ        AX, X4
	VBROADCASTSD X4, Y4
	MOVQ         $0x7fefffffffffffff, AX // the largest finite number
	VMOVQ        AX, X5
	VBROADCASTSD X5, Y5
	XORL         R8, R8
	XORL         R9, R9
	XORL         CX, CX

rows:
	PREFETCHT0 2048(SI)(CX*8)
	PREFETCHT0 2048(DI)(CX*8)
	VMOVUPD    (SI)(CX*8), Y0
	VSUBPD     (DI)(CX*8), Y2, Y1
	VADDPD     Y4, Y1, Y1
	VDIVPD     Y1, Y0, Y1
	VCMPPD     $0, Y5, Y0, Y6     // equal
	VBLENDVPD  Y6, Y0, Y1, Y1
	VCMPPD     $1, Y3, Y1, Y0     // less
	VCMPPD     $0, Y3, Y1, Y1
	VMOVMSKPD  Y0, AX
	VMOVMSKPD  Y1, BX
	SHLXQ      CX, AX, AX
	SHLXQ      CX, BX, BX
	ORQ        AX, R8
	ORQ        BX, R9
	ADDL       $4, CX
	CMPL       CX, $64
	JLT        rows
	MOVQ       R8, below+32(FP)
	MOVQ       R9, tied+40(FP)
	VZEROUPPER
	RET
