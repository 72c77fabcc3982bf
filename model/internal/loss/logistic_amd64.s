//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Each function follows its Go twin in logistic.go, and what that calls, operation by
// operation. R8 points to the constants.

#define ONE vectorConstants_one(R8)
#define SIGN vectorConstants_sign(R8)

#define NEED_AVX2(twin) \
	MOVQ ·useAVX2(SB), R8; \
	CMPB (R8), $0;         \
	JNE  2(PC);            \
	JMP  twin(SB);         \
	LEAQ ·constants(SB), R8

// PAIR sets out to the series' coefficient i plus Y9 times the next.
#define PAIR(series, i, out) \
	VMOVUPD     (series+32*i+32)(R8), out; \
	VFMADD213PD (series+32*i)(R8), Y9, out

// POLYNOMIAL sets out to the series at Y9. It uses Y10 to Y14.
#define POLYNOMIAL(series, out) \
	VMULPD      Y9, Y9, Y10;    \
	VMULPD      Y10, Y10, Y11;  \
	PAIR(series, 0, Y12);       \
	PAIR(series, 2, Y14);       \
	VFMADD231PD Y10, Y14, Y12;  \
	PAIR(series, 4, Y13);       \
	PAIR(series, 6, Y14);       \
	VFMADD231PD Y10, Y14, Y13;  \
	PAIR(series, 8, out);       \
	PAIR(series, 10, Y14);      \
	VFMADD231PD Y10, Y14, out;  \
	VFMADD213PD Y13, Y11, out;  \
	VFMADD213PD Y12, Y11, out

// SMALL sets out to exp(−|x|). It uses Y8 to Y14.
#define SMALL(x, out) \
	VORPD        SIGN, x, Y9;                          \
	VMAXPD       vectorConstants_minExp(R8), Y9, Y9;   \
	VMOVUPD      vectorConstants_rounder(R8), Y8;      \
	VFMADD231PD  vectorConstants_log2E(R8), Y9, Y8;    \
	VSUBPD       vectorConstants_rounder(R8), Y8, Y10; \
	VFNMADD231PD vectorConstants_ln2(R8), Y10, Y9;     \
	VPSLLQ       $52, Y8, Y8;                          \
	POLYNOMIAL(vectorConstants_exp, out);              \
	VMULPD       Y8, out, out

// PARTS takes a margin x and sets Y2 to small and Y3 to odds.
#define PARTS(x) \
	SMALL(x, Y2);             \
	VXORPD    Y8, Y8, Y8;     \
	VCMPPD    $1, Y8, x, Y8;  \
	VBLENDVPD Y8, ONE, Y2, Y3

// func solveLogistic(s *Equation)
TEXT ·solveLogistic(SB), NOSPLIT, $0-8
	NEED_AVX2(·solveLogisticGo)
	MOVQ         s+0(FP), DI
	VBROADCASTSD Equation_Label(DI), Y0
	VMULPD       Step_Score(DI), Y0, Y0  // margin
	VBROADCASTSD Equation_Weight(DI), Y1
	VMULPD       Step_Variance(DI), Y1, Y1  // variance

	// Y6 = the guess at the shift.
	PARTS(Y0)
	VXORPD      SIGN, Y0, Y6
	VXORPD      Y4, Y4, Y4
	VMAXPD      Y4, Y6, Y6
	VADDPD      vectorConstants_largeVariance(R8), Y1, Y4
	VDIVPD      Y4, Y1, Y4
	VMULPD      Y4, Y6, Y6  // undone
	VFMADD213PD ONE, Y1, Y3
	VPSRLQ      $32, Y3, Y3
	VPOR        vectorConstants_integers(R8), Y3, Y3
	VSUBPD      vectorConstants_log2Bias(R8), Y3, Y3
	VFMADD231PD vectorConstants_log2Scale(R8), Y3, Y6  // the product is exact
	VMINPD      Y1, Y6, Y6

	// The Newton step.
	VADDPD       Y6, Y0, Y7
	PARTS(Y7)
	VADDPD       ONE, Y2, Y4
	VMULPD       Y4, Y4, Y5
	VFMADD231PD  Y2, Y1, Y5
	VMULPD       Y4, Y3, Y3
	VFMADD231PD  Y6, Y2, Y3
	VDIVPD       Y5, Y3, Y3
	VMOVUPD      ONE, Y4
	VMINPD       Y4, Y3, Y3  // g
	VBROADCASTSD Equation_Weight(DI), Y5
	VMULPD       Y3, Y5, Y5
	VBROADCASTSD Equation_Label(DI), Y6
	VMULPD       Y5, Y6, Y6
	VMOVUPD      Y6, Step_Size(DI)
	VSUBPD       Y3, Y4, Y4
	VMULPD       Y4, Y5, Y5
	VMOVUPD      Y5, Step_Curvature(DI)
	VZEROUPPER
	RET

// func valuesLogistic(dst, scores *num.Vector, label float64)
TEXT ·valuesLogistic(SB), NOSPLIT, $0-24
	NEED_AVX2(·valuesLogisticGo)
	MOVQ         dst+0(FP), DI
	MOVQ         scores+8(FP), SI
	VBROADCASTSD label+16(FP), Y0
	VMULPD       (SI), Y0, Y0  // margin

	VMINPD  vectorConstants_maxLogit(R8), Y0, Y0
	VMAXPD  vectorConstants_minLogit(R8), Y0, Y0
	SMALL(Y0, Y2)
	VADDPD  vectorConstants_two(R8), Y2, Y3
	VDIVPD  Y3, Y2, Y2
	VMULPD  Y2, Y2, Y9
	POLYNOMIAL(vectorConstants_log, Y3)
	VMULPD  Y2, Y3, Y3
	VXORPD  SIGN, Y0, Y0
	VXORPD  Y1, Y1, Y1
	VMAXPD  Y1, Y0, Y0
	VADDPD  Y0, Y3, Y3
	VMOVUPD Y3, (DI)
	VZEROUPPER
	RET
