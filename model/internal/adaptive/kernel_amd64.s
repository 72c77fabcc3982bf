//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "triangle_amd64.h"

// Each function follows its Go twin in kernel.go or scale.go, operation by
// operation. R8 points to the constants.

#define ONE vectorConstants_one(R8)

#define NEED_AVX2(twin) \
	MOVQ ·useAVX2(SB), R8; \
	CMPB (R8), $0;         \
	JNE  2(PC);            \
	JMP  twin(SB);         \
	LEAQ ·constants(SB), R8

// func normalizeRoutine(terms []table.Term, slots *slotValues) (done int)
TEXT ·normalizeRoutine(SB), NOSPLIT, $0-40
	NEED_AVX2(·normalizeRoutineGo)
	MOVQ terms_base+0(FP), SI
	MOVQ terms_len+8(FP), CX
	MOVQ slots+24(FP), DI
	LEAQ ·routine(SB), R9
	XORL R12, R12
	XORL DX, DX
	JMP  terms

term:
	MOVQ    term_First(SI), AX
	VMOVD   feature_inverseScaleBits(AX), X0
	VPSLLQ  $32, X0, X0
	VMULSD  term_Value(SI), X0, X0
	VMOVQ   X0, R11
	MOVBLZX feature_outlierState(AX), R13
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
	MOVB    R13, feature_outlierState(AX)
	MOVBLZX feature_slot(AX), AX
	MOVQ    R11, (DI)(AX*8)
	TESTL   AX, AX
	CMOVQNE R12, R11
	MOVQ    R11, term_Value(SI)
	ADDQ    $term__size, SI
	INCQ    DX

terms:
	CMPQ DX, CX
	JLT  term

done:
	MOVQ DX, done+32(FP)
	RET

// func measureStale(score *num.Vector, terms []table.Term, output int, s *table.Stale) (kept uint32)
TEXT ·measureStale(SB), NOSPLIT, $0-52
	NEED_AVX2(·measureStaleGo)
	MOVQ    score+0(FP), DI
	MOVQ    terms_base+8(FP), SI
	MOVQ    terms_len+16(FP), CX
	MOVQ    output+32(FP), DX
	MOVQ    s+40(FP), BX
	VMOVUPD (DI), Y6
	MOVQ    stale_Slots(BX), R8
	MOVL    stale_First(BX), R9
	MOVL    stale_Kept(BX), R10  // before this event
	MOVL    R10, R11                  // with it
	MOVQ    stale_Outputs(BX), R12
	SHLQ    $5, R12                   // the size of a kept row
	MOVQ    DX, R13
	SHLQ    $5, R13
	ADDQ    stale_Weights(BX), R13
	MOVQ    stale_Rows(BX), R15
	IMULQ   $coordinate__size, DX
	TESTQ   CX, CX
	JZ      done

	// The weights go to the next free place whether they are wanted or not, which saves a branch.
term:
	MOVQ         term_First(SI), AX
	VPBROADCASTD feature_inverseScaleBits(AX), Y0
	VPSLLQ       $32, Y0, Y0
	VMULPD       (feature__size+coordinate_weight)(AX)(DX*1), Y0, Y0
	MOVL         R11, AX
	IMULQ        R12, AX
	VMOVUPD      Y0, (R13)(AX*1)
	MOVQ         term_Index(SI), BX
	MOVL         BX, (R15)(R11*4)
	MOVL         (R8)(BX*4), AX
	SUBL         R9, AX
	CMPL         AX, R10
	CMOVLCC      R11, AX
	SBBL         $-1, R11
	LEAL         (AX)(R9*1), R14
	MOVL         R14, (R8)(BX*4)
	IMULQ        R12, AX
	VBROADCASTSD term_Value(SI), Y1
	VFMADD231PD  (R13)(AX*1), Y1, Y6
	ADDQ         $term__size, SI
	DECQ         CX
	JNZ          term

done:
	VMOVUPD Y6, (DI)
	MOVL    R11, kept+48(FP)
	VZEROUPPER
	RET

// TERM_SETUP takes the output in DX and the step tuning in BX, and leaves the offset
// of the output's coordinate in DX and the constants of TERM in Y8 to Y13.
#define TERM_SETUP \
	IMULQ   $coordinate__size, DX;                 \
	ADDQ    $feature__size, DX;                    \
	VMOVUPD stepTuning_processNoise(BX), Y8;                   \
	VMOVUPD stepTuning_boost(BX), Y9;                   \
	VMOVUPD vectorConstants_maxStepsize(R8), Y10;  \
	VMOVUPD vectorConstants_maxBoost(R8), Y11;     \
	VMOVUPD ONE, Y12;                              \
	VMOVUPD vectorConstants_inverseBits(R8), Y13

// TERM loads the term at SI: AX its row, Y0 the value, Y1 the weight, Y2 the
// current stepsize, Y3 stepsize × value, and Y4 that times the boost.
#define TERM \
	MOVQ         term_First(SI), AX;                     \
	VBROADCASTSD term_Value(SI), Y0;                     \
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

// func measureTerms(t *loss.Step, terms []table.Term, output int, p *stepTuning)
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
	VMOVUPD step_Score(DI), Y6
	VMOVUPD step_Variance(DI), Y7

term:
	TERM
	VFMADD231PD Y0, Y1, Y6
	VFMADD231PD Y0, Y4, Y7
	ADDQ        $term__size, SI
	DECQ        CX
	JNZ         term

	VMOVUPD Y6, step_Score(DI)
	VMOVUPD Y7, step_Variance(DI)
	VZEROUPPER

none:
	RET

// In the matrix's rows R9 points to the directions, R10 to the row's stepsizes, and CX is the number of rows.
#define WEIGHT(r) (matrix_weights-matrix_direction+32*r)(R9)

#define MEASURE_COLUMN(c) \
	VMOVUPD     (32*c)(R10), Y2;    \
	VFMADD231PD (32*c)(BX), Y2, Y1; \
	VFMADD213PD (32*c)(R9), Y0, Y2; \
	VMOVUPD     Y2, (32*c)(R9)

// Y0 is the row's value, which BX keeps for the later rows, and Y1 its sum.
#define MEASURE_ROW(r, columns) \
	CMPQ         CX, $r;              \
	JEQ          done;                \
	VBROADCASTSD (8*r)(SI), Y0;       \
	VMOVUPD      Y0, (32*r)(BX);      \
	VXORPD       Y1, Y1, Y1;          \
	columns(MEASURE_COLUMN);          \
	VADDPD       (32*r)(R10), Y8, Y2; \
	VMOVUPD      Y2, (32*r)(R10);     \
	VFMADD213PD  Y1, Y0, Y2;          \
	VMOVUPD      Y2, (32*r)(R9);      \
	VFMADD231PD  WEIGHT(r), Y0, Y6;   \
	VADDPD       Y1, Y2, Y2;          \
	VFMADD231PD  Y0, Y2, Y7;          \
	ADDQ         $(32*r+32), R10

// func measureMatrix(t *loss.Step, m *matrix, values []float64, p *stepTuning)
TEXT ·measureMatrix(SB), NOSPLIT, $0-48
	NEED_AVX2(·measureMatrixGo)
	MOVQ    t+0(FP), DI
	MOVQ    m+8(FP), R9
	MOVQ    values_base+16(FP), SI
	MOVQ    values_len+24(FP), CX
	MOVQ    p+40(FP), BX
	VMOVUPD stepTuning_processNoise(BX), Y8
	VXORPD  Y6, Y6, Y6  // score
	VXORPD  Y7, Y7, Y7  // variance
	LEAQ    matrix_stepsizes(R9), R10
	LEAQ    matrix_values(R9), BX
	ADDQ    $matrix_direction, R9
	TRIANGLE(MEASURE_ROW)

done:
	VXORPD  Y1, Y1, Y1
	VMAXPD  Y1, Y7, Y7
	VMOVUPD Y6, step_Score(DI)
	VMOVUPD Y7, step_Variance(DI)
	VZEROUPPER
	RET

#define MOVE_COLUMN(c) \
	VMOVUPD      (32*c)(R10), Y2;    \
	VFNMADD231PD (32*c)(R9), Y1, Y2; \
	VMOVUPD      Y2, (32*c)(R10)

// Y1 is the row's direction, scaled.
#define MOVE_ROW(r, columns) \
	CMPQ        CX, $r;            \
	JEQ         done;              \
	VMOVUPD     (32*r)(R9), Y0;    \
	VMULPD      Y7, Y0, Y1;        \
	VFMADD213PD WEIGHT(r), Y6, Y0; \
	VMOVUPD     Y0, WEIGHT(r);     \
	columns(MOVE_COLUMN);          \
	MOVE_COLUMN(r);                \
	ADDQ        $(32*r+32), R10

// func moveBlock(t *loss.Step, terms []table.Term, output int, p *stepTuning, m *matrix, slots int)
TEXT ·moveBlock(SB), NOSPLIT, $0-64
	NEED_AVX2(·moveBlockGo)
	MOVQ t+0(FP), DI
	MOVQ terms_base+8(FP), SI
	MOVQ terms_len+16(FP), CX
	MOVQ output+32(FP), DX
	MOVQ p+40(FP), BX
	TERM_SETUP
	VMOVUPD     step_Size(DI), Y6
	VMOVUPD     step_Curvature(DI), Y7
	VMOVUPD     step_Variance(DI), Y0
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
	MOVQ slots+56(FP), CX
	LEAQ matrix_stepsizes(R9), R10
	ADDQ $matrix_direction, R9
	TRIANGLE(MOVE_ROW)

done:
	VZEROUPPER
	RET
