// Two files and libc share functions and data, however the compiler was told to reach them.
//
// matrix: CODE = -fno-pie -fpie -fPIC "-fno-pie -fno-plt" "-fPIC -fno-plt" "-fPIC -Wa,-mrelax-relocations=no"
// matrix: OPTIONS = -O0 "-O2 -g -ffunction-sections -fdata-sections -fstack-protector-all"
// libcs: glibc musl
// objects: main.o other.o
// args: one two
// build: object main $CODE $OPTIONS; object other $CODE $OPTIONS; $CC -no-pie main.o other.o -lm -ldl -o $OUT
#include <math.h>
#include <unistd.h>

#include "plugins.h"

extern int table[];
int pick(int), (*address_of_puts(void))(const char *);

#ifdef OBJECT_other

int table[] = {1, 2, 3};
int (*address_of_puts(void))(const char *) { return puts; }

int pick(int choice)
{
    switch (choice) {
    case 0: return table[0];
    case 1: return table[1] * 5;
    case 2: return atoi("30");
    case 3: return table[2] + 40;
    case 4: return table[0] - 9;
    default: return 0;
    }
}

#else

int *last = &table[2];

int main(int count, char **words)
{
    CHECK(count == 3 && strcmp(words[2], "two") == 0);
    CHECK(++*last == 4 && pick(count) == 44);
    CHECK(address_of_puts() == puts && dlsym(RTLD_DEFAULT, "puts") == puts);
    CHECK((int)cbrt(count * 333.5) == 10);
    CHECK(clearenv() == 0 && putenv("ONLY=this") == 0 && strcmp(environ[0], "ONLY=this") == 0);
    fputs("through the copy of stdout\n", stdout);
    return count;
}

#endif
