// Prints what a program can learn of itself: its code, its flags, its map and its auxiliary vector.
//
// build: $CC -g $SRC -o $OUT
#include <elf.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

char maps[8192];

void done(void) {}

int main(int argc, char **argv, char **envp)
{
    unsigned flags;
    __asm__ volatile("pushing: pushf; pop %0" : "=r"(flags));
    printf("trap flag %d\n", flags >> 8 & 1);
    printf("first byte %#x\n", *(unsigned char *)done);
    int file = open("/proc/self/maps", O_RDONLY);
    printf("first descriptor %d\n", file);

    while (*envp++) {}
    for (Elf32_auxv_t *entry = (void *)envp; entry->a_type; entry++)
        printf("auxv %u %u\n", entry->a_type, entry->a_un.a_val);
    for (int at = 0, len; (len = read(file, maps + at, sizeof maps - 1 - at)) > 0;)
        at += len;
    fputs(maps, stdout);
    done();
}
