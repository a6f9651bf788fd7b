// Tables forged in the program's bss make the resolver call a function that was never imported.
//
// matrix: CODE = -fno-pie -fpie
// libcs: glibc
// build: program $CODE -${CODE#-f} -Wl,-z,lazy
#include "forge.h"

int main(void)
{
    forge("atol");
    CHECK(call_forged("1234") == 1234 && forged.slot != 0);
    forge("strlen"); /* An IFUNC. */
    CHECK(call_forged("1234") == 4);
}
