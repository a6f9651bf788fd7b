// A forged relocation of another type, or a name that nothing defines, ends the program.
//
// matrix: WRONG = type name
// build: program -Wl,-z,lazy -DWRONG_$WRONG
#include "forge.h"

int main(void)
{
    forge("atol");
    CHECK(call_forged("1") == 1);
#ifdef WRONG_type
    forged.relocation.r_info ^= R_386_JMP_SLOT ^ R_386_32;
#else
    forge("no_such_function");
#endif
    call_forged("1");
    puts("not reached");
}
