// With no crt files, constructors, destructors and the functions of libc_nonshared.a still work.
//
// libcs: glibc musl
// objects: first.o second.o
// build: object first; object second; $CC first.o second.o -pthread -o $OUT
#include <pthread.h>

#include "check.h"

__attribute__((constructor)) static void start(void) { puts("start " NAME); }
__attribute__((destructor)) static void stop(void) { puts("stop " NAME); }
__attribute__((section("names"), used)) static const char *name = NAME;

#ifdef OBJECT_second

__attribute__((constructor(200))) static void early(void) { puts("early"); }

#else

extern const char *__start_names[], *__stop_names[];
extern char etext[], edata[], end[];
static int zero;

static void at_end(void) { puts("atexit"); }

int main(void)
{
    CHECK(atexit(at_end) == 0 && at_quick_exit(at_end) == 0 && pthread_atfork(at_end, NULL, NULL) == 0);
    for (const char **each = __start_names; each < __stop_names; each++)
        puts(*each);
    CHECK((char *)main < etext && edata <= (char *)&zero && (char *)&zero < end);
}

#endif
