//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Each function follows its Go twin in kernel.go, scale.go, logistic.go or
// portable.go, operation by operation. R8 points to the constants.

#define ONE vectorConstants_one(R8)
#define SIGN vectorConstants_sign(R8)

#define NEED_AVX2(twin) \
	CMPB ·useAVX2(SB), $0; \
	JNE  2(PC);            \
	JMP  twin(SB);         \
	LEAQ ·constants(SB), R8

// func normalizeRoutine(terms []term, seats *seatValues) (done int)
TEXT ·normalizeRoutine(SB), NOSPLIT, $0-40
	NEED_AVX2(·normalizeRoutineGo)
	MOVQ terms_base+0(FP), SI
	MOVQ terms_len+8(FP), CX
	MOVQ seats+24(FP), DI
	LEAQ ·routine(SB), R9
	XORL R12, R12
	XORL DX, DX
	JMP  terms

term:
	MOVQ    term_first(SI), AX
	VMOVD   feature_unitBits(AX), X0
	VPSLLQ  $32, X0, X0
	VMULSD  term_value(SI), X0, X0
	VMOVQ   X0, R11
	MOVBLZX feature_doubt(AX), R13
	LEAL    (R13)(R13*1), R10
	LEAQ    (R11)(R11*1), R8
	MOVQ    R8, BX
	SUBQ    sizes_low(R9)(R10*8), BX
	CMPQ    BX, sizes_span(R9)(R10*8)
	JHI     done
	LEAL    1(R13), R10
	CMPL    R13, $const_untried
	CMOVLNE R12, R13
	CMPQ    R8, ·smallSizes(SB)
	CMOVLCS R10, R13
	MOVB    R13, feature_doubt(AX)
	MOVBLZX feature_seat(AX), AX
	MOVQ    R11, (DI)(AX*8)
	TESTL   AX, AX
	CMOVQNE R12, R11
	MOVQ    R11, term_value(SI)
	ADDQ    $term__size, SI
	INCQ    DX

terms:
	CMPQ DX, CX
	JLT  term

done:
	MOVQ DX, done+32(FP)
	RET

// func measureStale(score *lanes, terms []term, output int, s *staleModel) (kept uint32)
TEXT ·measureStale(SB), NOSPLIT, $0-52
	NEED_AVX2(·measureStaleGo)
	MOVQ    score+0(FP), DI
	MOVQ    terms_base+8(FP), SI
	MOVQ    terms_len+16(FP), CX
	MOVQ    output+32(FP), DX
	MOVQ    s+40(FP), BX
	VMOVUPD (DI), Y6
	MOVQ    staleModel_slots(BX), R8
	MOVL    staleModel_first(BX), R9
	MOVL    staleModel_kept(BX), R10  // before this event
	MOVL    R10, R11                  // with it
	MOVQ    staleModel_outputs(BX), R12
	SHLQ    $5, R12                   // the size of a kept row
	MOVQ    DX, R13
	SHLQ    $5, R13
	ADDQ    staleModel_weights(BX), R13
	IMULQ   $coordinate__size, DX
	TESTQ   CX, CX
	JZ      done

	// The weights go to the next free place whether they are wanted or not, which saves a branch.
term:
	MOVQ         term_first(SI), AX
	VPBROADCASTD feature_unitBits(AX), Y0
	VPSLLQ       $32, Y0, Y0
	VMULPD       (feature__size+coordinate_weight)(AX)(DX*1), Y0, Y0
	MOVL         R11, AX
	IMULQ        R12, AX
	VMOVUPD      Y0, (R13)(AX*1)
	MOVQ         term_index(SI), BX
	MOVL         (R8)(BX*4), AX
	SUBL         R9, AX
	CMPL         AX, R10
	CMOVLCC      R11, AX
	SBBL         $-1, R11
	LEAL         (AX)(R9*1), R14
	MOVL         R14, (R8)(BX*4)
	IMULQ        R12, AX
	VBROADCASTSD term_value(SI), Y1
	VFMADD231PD  (R13)(AX*1), Y1, Y6
	ADDQ         $term__size, SI
	DECQ         CX
	JNZ          term

done:
	VMOVUPD Y6, (DI)
	MOVL    R11, kept+48(FP)
	VZEROUPPER
	RET

// TERM_SETUP takes the output in DX and the tempo in BX, and leaves the offset
// of the output's coordinate in DX and the constants of TERM in Y8 to Y13.
#define TERM_SETUP \
	IMULQ   $coordinate__size, DX;                 \
	ADDQ    $feature__size, DX;                    \
	VMOVUPD tempo_drift(BX), Y8;                   \
	VMOVUPD tempo_boost(BX), Y9;                   \
	VMOVUPD vectorConstants_maxStepsize(R8), Y10;  \
	VMOVUPD vectorConstants_maxBoost(R8), Y11;     \
	VMOVUPD ONE, Y12;                              \
	VMOVUPD vectorConstants_inverseBits(R8), Y13

// TERM loads the term at SI: AX its row, Y0 the value, Y1 the weight, Y2 the
// current stepsize, Y3 stepsize × value, and Y4 that times the boost.
#define TERM \
	MOVQ         term_first(SI), AX;                     \
	VBROADCASTSD term_value(SI), Y0;                     \
	VMOVUPD      coordinate_weight(AX)(DX*1), Y1;        \
	VMULPD       Y9, Y1, Y4;                             \
	VFMADD213PD  Y12, Y1, Y4;                            \
	VMINPD       Y11, Y4, Y4;                            \
	VPSUBQ       Y4, Y13, Y3;                            \
	VCVTPS2PD    coordinate_stepsize(AX)(DX*1), Y2;      \
	VFMADD231PD  Y8, Y3, Y2;                             \
	VMINPD       Y10, Y2, Y2;                            \
	VMULPD       Y0, Y2, Y3;                             \
	VMULPD       Y3, Y4, Y4

// func measureTerms(t *tally, terms []term, output int, p *tempo)
TEXT ·measureTerms(SB), NOSPLIT, $0-48
	NEED_AVX2(·measureTermsGo)
	MOVQ  terms_len+16(FP), CX
	TESTQ CX, CX
	JZ    none
	MOVQ  t+0(FP), DI
	MOVQ  terms_base+8(FP), SI
	MOVQ  output+32(FP), DX
	MOVQ  p+40(FP), BX
	TERM_SETUP
	VMOVUPD tally_score(DI), Y6
	VMOVUPD tally_reach(DI), Y7

term:
	TERM
	VFMADD231PD Y0, Y1, Y6
	VFMADD231PD Y0, Y4, Y7
	ADDQ        $term__size, SI
	DECQ        CX
	JNZ         term

	VMOVUPD Y6, tally_score(DI)
	VMOVUPD Y7, tally_reach(DI)
	VZEROUPPER

none:
	RET

// func measureMatrix(t *tally, m *matrix, values []float64, p *tempo)
TEXT ·measureMatrix(SB), NOSPLIT, $0-48
	NEED_AVX2(·measureMatrixGo)
	MOVQ    t+0(FP), DI
	MOVQ    m+8(FP), R9
	MOVQ    values_base+16(FP), SI
	MOVQ    values_len+24(FP), CX
	MOVQ    p+40(FP), BX
	VMOVUPD tempo_drift(BX), Y8
	VXORPD  Y6, Y6, Y6                 // score
	VXORPD  Y7, Y7, Y7                 // reach
	LEAQ    matrix_stepsizes(R9), R10  // the row
	SHLQ    $3, CX
	XORQ    DX, DX                     // 8 × r
	JMP     rows

row:
	VBROADCASTSD (SI)(DX*1), Y0
	VXORPD       Y1, Y1, Y1  // sum
	XORQ         AX, AX      // 8 × c
	JMP          columns

column:
	VMOVUPD      (R10)(AX*4), Y2
	VBROADCASTSD (SI)(AX*1), Y3
	VFMADD231PD  Y3, Y2, Y1
	VFMADD213PD  matrix_direction(R9)(AX*4), Y0, Y2
	VMOVUPD      Y2, matrix_direction(R9)(AX*4)
	ADDQ         $8, AX

columns:
	CMPQ AX, DX
	JLT  column

	VADDPD      (R10)(DX*4), Y8, Y2
	VMOVUPD     Y2, (R10)(DX*4)
	VFMADD213PD Y1, Y0, Y2
	VMOVUPD     Y2, matrix_direction(R9)(DX*4)
	VFMADD231PD matrix_weights(R9)(DX*4), Y0, Y6
	VADDPD      Y1, Y2, Y2
	VFMADD231PD Y0, Y2, Y7
	ADDQ        $8, DX
	LEAQ        (R10)(DX*4), R10

rows:
	CMPQ DX, CX
	JLT  row

	VXORPD  Y1, Y1, Y1
	VMAXPD  Y1, Y7, Y7
	VMOVUPD Y6, tally_score(DI)
	VMOVUPD Y7, tally_reach(DI)
	VZEROUPPER
	RET

// func moveBlock(t *tally, terms []term, output int, p *tempo, m *matrix, seats int)
TEXT ·moveBlock(SB), NOSPLIT, $0-64
	NEED_AVX2(·moveBlockGo)
	MOVQ t+0(FP), DI
	MOVQ terms_base+8(FP), SI
	MOVQ terms_len+16(FP), CX
	MOVQ output+32(FP), DX
	MOVQ p+40(FP), BX
	TERM_SETUP
	VMOVUPD     tally_gain(DI), Y6
	VMOVUPD     tally_curvature(DI), Y7
	VMOVUPD     tally_reach(DI), Y0
	VFMADD213PD Y12, Y7, Y0
	VDIVPD      Y0, Y7, Y7  // rate
	TESTQ       CX, CX
	JZ          matrix

term:
	TERM
	VFMADD231PD  Y6, Y4, Y1
	VMULPD       Y7, Y4, Y4
	VFNMADD231PD Y3, Y4, Y2
	VMOVUPD      Y1, coordinate_weight(AX)(DX*1)
	VCVTPD2PSY   Y2, X2
	VMOVUPS      X2, coordinate_stepsize(AX)(DX*1)
	ADDQ         $term__size, SI
	DECQ         CX
	JNZ          term

matrix:
	MOVQ m+48(FP), R9
	MOVQ seats+56(FP), CX
	LEAQ matrix_stepsizes(R9), R10  // the row
	SHLQ $5, CX
	XORQ DX, DX                     // 32 × r
	JMP  rows

row:
	VMOVUPD     matrix_direction(R9)(DX*1), Y0
	VMULPD      Y7, Y0, Y1  // scaled
	VFMADD213PD matrix_weights(R9)(DX*1), Y6, Y0
	VMOVUPD     Y0, matrix_weights(R9)(DX*1)
	ADDQ        $32, DX
	XORQ        AX, AX      // 32 × c

column:
	VMOVUPD      (R10)(AX*1), Y2
	VFNMADD231PD matrix_direction(R9)(AX*1), Y1, Y2
	VMOVUPD      Y2, (R10)(AX*1)
	ADDQ         $32, AX
	CMPQ         AX, DX
	JLT          column
	ADDQ         DX, R10

rows:
	CMPQ DX, CX
	JLT  row
	VZEROUPPER
	RET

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

// func proxLogistic(s *step)
TEXT ·proxLogistic(SB), NOSPLIT, $0-8
	NEED_AVX2(·proxLogisticGo)
	MOVQ         s+0(FP), DI
	VBROADCASTSD step_label(DI), Y0
	VMULPD       tally_score(DI), Y0, Y0  // margin
	VBROADCASTSD step_weight(DI), Y1
	VMULPD       tally_reach(DI), Y1, Y1  // reach

	// Y6 = the guess at the shift.
	PARTS(Y0)
	VXORPD      SIGN, Y0, Y6
	VXORPD      Y4, Y4, Y4
	VMAXPD      Y4, Y6, Y6
	VADDPD      vectorConstants_longReach(R8), Y1, Y4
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
	VBROADCASTSD step_weight(DI), Y5
	VMULPD       Y3, Y5, Y5
	VBROADCASTSD step_label(DI), Y6
	VMULPD       Y5, Y6, Y6
	VMOVUPD      Y6, tally_gain(DI)
	VSUBPD       Y3, Y4, Y4
	VMULPD       Y4, Y5, Y5
	VMOVUPD      Y5, tally_curvature(DI)
	VZEROUPPER
	RET

// func valuesLogistic(dst, scores *lanes, label float64)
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
