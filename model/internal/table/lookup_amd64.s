//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// The 32 bytes at masks+32-n keep the first n bytes of a chunk.
DATA masks<>+0(SB)/8, $-1
DATA masks<>+8(SB)/8, $-1
DATA masks<>+16(SB)/8, $-1
DATA masks<>+24(SB)/8, $-1
GLOBL masks<>(SB), RODATA|NOPTR, $64

// HASH_SETUP loads the hasher's keys into X6 and X7, and masks+32 into R8.
#define HASH_SETUP(hasher) \
	VMOVDQU hasher_keys(hasher), X6;    \
	VMOVDQU hasher_keys+16(hasher), X7; \
	LEAQ    masks<>+32(SB), R8

// HASH takes a name at AX of length BX, and leaves its hash in AX. Most names are one chunk, so their
// lengths cost no mispredicted branch. LONG_HASH, placed out of the way, absorbs all of a longer one but its
// last 16 bytes, which may overlap those before. Lengths are left out: that lets few names collide.
#define HASH \
	CMPQ         BX, $const_nameChunk; \
	JHI          long;                 \
	NEGQ         BX;                   \
	VMOVDQU      (R8)(BX*1), Y0;       \
	VPAND        (AX), Y0, Y0;         \
	VEXTRACTI128 $1, Y0, X1;           \
	VPXOR        X6, X0, X0;           \
	VAESENC      X7, X0, X0;           \
absorbed:                              \
	VAESENC      X1, X0, X0;           \
	VAESENC      X7, X0, X0;           \
	VAESENC      X6, X0, X0;           \
	VAESENC      X7, X0, X0;           \
	VMOVD        X0, AX;               \
	ORL          $1, AX

#define LONG_HASH \
long:                              \
	LEAQ    -16(AX)(BX*1), BX;     \
	VMOVDQA X6, X0;                \
absorb:                            \
	VPXOR   (AX), X0, X0;          \
	VAESENC X7, X0, X0;            \
	VAESENC X6, X0, X0;            \
	VAESENC X7, X0, X0;            \
	ADDQ    $16, AX;               \
	CMPQ    AX, BX;                \
	JCS     absorb;                \
	VMOVDQU (BX), X1;              \
	JMP     absorbed

// func hashAES(h *hasher, name []byte) uint32
TEXT ·hashAES(SB), NOSPLIT, $0-36
	MOVQ h+0(FP), DI
	MOVQ name_base+8(FP), AX
	MOVQ name_len+16(FP), BX
	HASH_SETUP(DI)
	HASH
	MOVL AX, ret+32(FP)
	VZEROUPPER
	RET
	LONG_HASH

// In the passes R15 is the table, DI a term, SI its feature and CX the count
// left, which starts above 0.

// func hashNames(t *Table, terms []Term, features []event.Feature, names []byte) (ok bool)
TEXT ·hashNames(SB), NOSPLIT, $0-81
	MOVQ t+0(FP), R15
	LEAQ (Table_dictionary+dictionary_hasher)(R15), DI
	HASH_SETUP(DI)
	MOVQ (Table_dictionary+dictionary_buckets)(R15), R9
	MOVQ (Table_dictionary+dictionary_shift)(R15), R10
	MOVQ names_base+56(FP), R11
	MOVQ names_cap+72(FP), R12
	SUBQ $const_nameChunk, R12
	MOVQ terms_base+8(FP), DI
	MOVQ terms_len+16(FP), CX
	MOVQ features_base+32(FP), SI

hash:
	MOVL       sampleFeature_Start(SI), AX
	MOVL       sampleFeature_End(SI), BX
	CMPQ       BX, R12
	JGT        unsafe
	SUBQ       AX, BX
	JCS        unsafe
	ADDQ       R11, AX
	HASH
	MOVL       AX, Term_Index(DI)  // until the next pass
	SHRXL      R10, AX, AX
	SHLQ       $6, AX
	PREFETCHT0 (R9)(AX*1)
	MOVQ       sampleFeature_Value(SI), AX
	MOVQ       AX, Term_Value(DI)
	ADDQ       $sampleFeature__size, SI
	ADDQ       $Term__size, DI
	DECQ       CX
	JNZ        hash
	MOVB       $1, ok+80(FP)
	VZEROUPPER
	RET

unsafe:
	MOVB $0, ok+80(FP)
	VZEROUPPER
	RET
	LONG_HASH

// The rows are reachable through the table, so storing pointers to them needs
// no write barrier.
//
// func pickRows(t *Table, terms []Term)
TEXT ·pickRows(SB), NOSPLIT, $0-32
	MOVQ t+0(FP), R15
	MOVQ (Table_dictionary+dictionary_buckets)(R15), R9
	MOVQ (Table_dictionary+dictionary_shift)(R15), R10
	MOVQ (Table_dictionary+dictionary_bounds)(R15), R8
	MOVQ Table_pages(R15), R12
	MOVQ Table_stride(R15), R13
	MOVQ Table_Stale(R15), R11
	MOVQ Stale_Slots(R11), R11
	MOVQ terms_base+8(FP), DI
	MOVQ terms_len+16(FP), CX

	// Where no hash matches this picks the first slot, whose index is in range
	// even if it is empty, and whose name will not match.
pick:
	MOVL         Term_Index(DI), AX
	VPBROADCASTD Term_Index(DI), Y0
	SHRXL        R10, AX, AX
	SHLQ         $6, AX
	ADDQ         R9, AX
	VPCMPEQD     bucket_hashes(AX), Y0, Y0
	VMOVMSKPS    Y0, BX
	TZCNTL       BX, BX
	ANDL         $(const_bucketSlots-1), BX
	MOVL         bucket_indexes(AX)(BX*4), AX
	MOVQ         AX, Term_Index(DI)
	PREFETCHT0   (R8)(AX*4)
	PREFETCHT0   (R11)(AX*4)
	MOVL         AX, BX
	SHRL         $const_pageShift, BX
	LEAQ         (BX)(BX*2), BX  // a page is a slice of three words
	MOVQ         (R12)(BX*8), BX
	ANDL         $(const_pageRows-1), AX
	IMULQ        R13, AX
	LEAQ         (8*const_rowHeader)(BX)(AX*8), AX
	PREFETCHT0   (AX)
	MOVQ         AX, Term_First(DI)
	ADDQ         $Term__size, DI
	DECQ         CX
	JNZ          pick
	VZEROUPPER
	RET

// func compareNames(t *Table, terms []Term, features []event.Feature, names []byte, now float64) (missing, repeats bool)
TEXT ·compareNames(SB), NOSPLIT, $0-90
	MOVQ now+80(FP), R12
	MOVB $0, repeats+89(FP)
	MOVQ t+0(FP), R15
	MOVQ names_base+56(FP), R11
	MOVQ (Table_dictionary+dictionary_bounds)(R15), R8
	MOVQ (Table_dictionary+dictionary_names)(R15), R9
	MOVQ terms_base+8(FP), DI
	MOVQ terms_len+16(FP), CX
	MOVQ features_base+32(FP), SI
	MOVB $0, missing+88(FP)

compare:
	MOVQ Term_Index(DI), AX
	MOVL (R8)(AX*4), DX
	MOVL 4(R8)(AX*4), R10
	SUBL DX, R10
	MOVL sampleFeature_Start(SI), AX
	MOVL sampleFeature_End(SI), BX
	SUBL AX, BX
	CMPL BX, R10
	JNE  miss
	CMPL BX, $const_nameChunk
	JHI  chunk

last:
	VMOVDQU   (R11)(AX*1), Y0
	VPCMPEQB  (R9)(DX*1), Y0, Y0
	VPMOVMSKB Y0, AX
	NOTL      AX
	BZHIL     BX, AX, AX
	JNZ       miss
	MOVQ      Term_First(DI), AX
	CMPQ      (-8*const_rowHeader)(AX), R12
	JEQ       repeat
	MOVQ      R12, (-8*const_rowHeader)(AX)

next:
	ADDQ $sampleFeature__size, SI
	ADDQ $Term__size, DI
	DECQ CX
	JNZ  compare
	VZEROUPPER
	RET

chunk:
	VMOVDQU (R11)(AX*1), Y0
	VPXOR   (R9)(DX*1), Y0, Y0
	VPTEST  Y0, Y0
	JNZ     miss
	ADDQ    $const_nameChunk, AX
	ADDQ    $const_nameChunk, DX
	SUBL    $const_nameChunk, BX
	CMPL    BX, $const_nameChunk
	JHI     chunk
	JMP     last

repeat:
	MOVB $1, repeats+89(FP)
	JMP  next

miss:
	MOVQ $-1, Term_Index(DI)
	MOVB $1, missing+88(FP)
	JMP  next
