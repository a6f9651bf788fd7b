// Calls, data, function pointers, an IFUNC and TLS work in each linker's form of the PLT and GOT.
//
// matrix: FORM = lazy now no-plt ibt ibt-now
// matrix: LD = bfd lld mold gold
// matrix: CODE = -fpie -fno-pie
// libcs: glibc
// build: case $FORM in *now) HOW=-Wl,-z,now ;; no-plt) HOW=-fno-plt ;; *) HOW=-Wl,-z,lazy ;; esac
// build: case $FORM in ibt*) HOW="$HOW -fcf-protection" ;; esac
// build: case $FORM,$LD in ibt*,bfd | ibt*,mold) HOW="$HOW -Wl,-z,ibtplt" ;; ibt*,lld) HOW="$HOW -Wl,-z,force-ibt" ;; esac
// build: case $FORM,$LD in no-plt,mold) CODE=-fpie ;; esac # mold 1.10 mislinks a GOT entry with no base register.
// build: library forms $HOW; program $HOW $CODE -${CODE#-f} -lforms
// build: case $FORM,$LD in ibt*,bfd | ibt*,lld) has $OUT '\.plt\.sec' ;; esac
#include "check.h"

extern int data[];
extern __thread int per_thread;
int add_in_library(int), add_in_program(int), picked(void);
void *address_of_add(void);

#ifdef LIB

int data[] = {1, 2};
__thread int per_thread = 3;

static int four(void) { return 4; }
static void *pick(void) { return four; }
int picked(void) __attribute__((ifunc("pick")));

int add_in_library(int number) { return add_in_program(number) + data[1] + per_thread; }
void *address_of_add(void) { return add_in_library; }

#else

int add_in_program(int number) { return number + 100; }

int main(void)
{
    CHECK(add_in_library(10) == 115);
    data[1]++, per_thread++;
    CHECK(add_in_library(10) == 117);
    CHECK(picked() == 4);
    CHECK(address_of_add() == add_in_library);
}

#endif
