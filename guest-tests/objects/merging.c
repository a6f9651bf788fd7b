// A strong definition beats a COMMON one, which beats a weak one, and COMMON ones take the largest size.
//
// objects: first.o second.o
// build: object first -fcommon; object second -fcommon; has first.o ' COM '; $CC first.o second.o -o $OUT
#include "check.h"

void fill(void);

#ifdef OBJECT_first

char grows[1];
int neighbour, beaten, local_to_each(void);
int weak_then_common __attribute__((weak)) = 9;
__attribute__((weak)) int overridden(void) { return 1; }
extern int absent __attribute__((weak));
static int own = 1;

int main(void)
{
    fill();
    CHECK(grows[0] == 1 && (size_t)grows % 256 == 0 && neighbour == 0);
    CHECK(beaten == 5 && weak_then_common == 0 && overridden() == 2);
    CHECK(&absent == NULL);
    CHECK(own == 1 && local_to_each() == 2);
}

#else

char grows[1000] __attribute__((aligned(256)));
int beaten = 5, weak_then_common;
static int own = 2;
int overridden(void) { return 2; }
int local_to_each(void) { return own; }
void fill(void) { memset(grows, 1, sizeof grows); }

#endif
