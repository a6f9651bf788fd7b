// `int $0x80` and the AT_SYSINFO entry both pass six arguments, return errors as negative numbers,
// and keep every register but %eax.
//
// matrix: ENTRY = int80 sysinfo
// build: $CC -DENTER=\"enter_$ENTRY\" -fno-pie -no-pie $SRC -o $OUT
#include <sys/auxv.h>
#include <sys/syscall.h>

#include "pages.h"

/* In the order of PUSHA. */
struct registers {
    long edi, esi, ebp, esp, ebx, edx, ecx, eax;
} before, after;

unsigned long sysinfo_entry;

/* Makes the system call in `before`, and stores the registers in `after`. */
void system_call(void);
__asm__(".macro enter_int80; int $0x80; .endm\n"
        ".macro enter_sysinfo; call *sysinfo_entry; .endm\n"
        ".text\n"
        "system_call:\n"
        "    pusha\n"
        "    .irp offset, 28, 24, 20, 16, 12, 8, 4, 0\n"
        "    push before + \\offset\n"
        "    .endr\n"
        "    popa\n"
        "    " ENTER "\n"
        "    pusha\n"
        "    .irp offset, 0, 4, 8, 12, 16, 20, 24, 28\n"
        "    pop after + \\offset\n"
        "    .endr\n"
        "    popa\n"
        "    ret\n");

int main(void)
{
    sysinfo_entry = getauxval(AT_SYSINFO);
    CHECK(sysinfo_entry != 0);

    before = (struct registers){
        .eax = SYS_mmap2, .ebx = 0, .ecx = PAGE, .edx = PROT_READ,
        .esi = MAP_PRIVATE, .edi = lettered_file(3), .ebp = 2,
    };
    system_call();
    CHECK(*(char *)after.eax == 'c');
    CHECK(after.ebx == before.ebx && after.ecx == before.ecx && after.edx == before.edx);
    CHECK(after.esi == before.esi && after.edi == before.edi && after.ebp == before.ebp);

    before = (struct registers){.eax = SYS_close, .ebx = -1};
    system_call();
    CHECK(after.eax == -EBADF);

    before = (struct registers){.eax = 100000};
    system_call();
    CHECK(after.eax == -ENOSYS);
}
