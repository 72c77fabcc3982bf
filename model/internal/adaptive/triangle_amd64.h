// TRIANGLE(row) unrolls a loop over the matrix's lower triangle, which halves its instructions. It expands
// row(r, columns) for each of the maxSlots rows, and columns(do) there expands do(c) for each c below r.

#define COLUMNS0(do)
#define COLUMNS1(do) COLUMNS0(do); do(0)
#define COLUMNS2(do) COLUMNS1(do); do(1)
#define COLUMNS3(do) COLUMNS2(do); do(2)
#define COLUMNS4(do) COLUMNS3(do); do(3)
#define COLUMNS5(do) COLUMNS4(do); do(4)
#define COLUMNS6(do) COLUMNS5(do); do(5)
#define COLUMNS7(do) COLUMNS6(do); do(6)
#define COLUMNS8(do) COLUMNS7(do); do(7)
#define COLUMNS9(do) COLUMNS8(do); do(8)
#define COLUMNS10(do) COLUMNS9(do); do(9)
#define COLUMNS11(do) COLUMNS10(do); do(10)
#define COLUMNS12(do) COLUMNS11(do); do(11)
#define COLUMNS13(do) COLUMNS12(do); do(12)
#define COLUMNS14(do) COLUMNS13(do); do(13)
#define COLUMNS15(do) COLUMNS14(do); do(14)
#define COLUMNS16(do) COLUMNS15(do); do(15)
#define COLUMNS17(do) COLUMNS16(do); do(16)
#define COLUMNS18(do) COLUMNS17(do); do(17)
#define COLUMNS19(do) COLUMNS18(do); do(18)
#define COLUMNS20(do) COLUMNS19(do); do(19)
#define COLUMNS21(do) COLUMNS20(do); do(20)
#define COLUMNS22(do) COLUMNS21(do); do(21)
#define COLUMNS23(do) COLUMNS22(do); do(22)
#define COLUMNS24(do) COLUMNS23(do); do(23)
#define COLUMNS25(do) COLUMNS24(do); do(24)
#define COLUMNS26(do) COLUMNS25(do); do(25)
#define COLUMNS27(do) COLUMNS26(do); do(26)
#define COLUMNS28(do) COLUMNS27(do); do(27)
#define COLUMNS29(do) COLUMNS28(do); do(28)
#define COLUMNS30(do) COLUMNS29(do); do(29)
#define COLUMNS31(do) COLUMNS30(do); do(30)

#define TRIANGLE(row) \
	row(0, COLUMNS0); row(1, COLUMNS1); row(2, COLUMNS2); row(3, COLUMNS3); \
	row(4, COLUMNS4); row(5, COLUMNS5); row(6, COLUMNS6); row(7, COLUMNS7); \
	row(8, COLUMNS8); row(9, COLUMNS9); row(10, COLUMNS10); row(11, COLUMNS11); \
	row(12, COLUMNS12); row(13, COLUMNS13); row(14, COLUMNS14); row(15, COLUMNS15); \
	row(16, COLUMNS16); row(17, COLUMNS17); row(18, COLUMNS18); row(19, COLUMNS19); \
	row(20, COLUMNS20); row(21, COLUMNS21); row(22, COLUMNS22); row(23, COLUMNS23); \
	row(24, COLUMNS24); row(25, COLUMNS25); row(26, COLUMNS26); row(27, COLUMNS27); \
	row(28, COLUMNS28); row(29, COLUMNS29); row(30, COLUMNS30); row(31, COLUMNS31)
