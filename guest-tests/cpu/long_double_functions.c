// libm's long double functions are within one unit in the last place of the hardware's results.
//
// build: $CC -fno-builtin $SRC -o $OUT -lm
#include <math.h>

#include "check.h"

static int is_near(long double found, long double hardware)
{
    return found == hardware || nextafterl(found, hardware) == hardware;
}

int main(void)
{
    CHECK(is_near(expl(1), 0xa.df85458a2bb4a9bp-2L));
    CHECK(is_near(expl(-0.1L), 0xe.7a36ccea959d401p-4L));
    CHECK(is_near(expl(11000.3L), 0x8.72293c71210f112p+15867L));
    CHECK(is_near(expl(-700.7L), 0x8.9873f8884a4fc26p-1014L));
    CHECK(is_near(logl(2), 0xb.17217f7d1cf79acp-4L));
    CHECK(is_near(logl(1.0001L), 0xd.1b46832c000206p-17L));
    CHECK(is_near(logl(1e4000L), 0x8.fe95c8a78a8b80fp+10L));
    CHECK(is_near(logl(0.3L), -0x9.a1bc7e5ed390372p-3L));
    CHECK(is_near(sinl(0.5L), 0xf.57743a2582f7f44p-5L));
    CHECK(is_near(atanl(3), 0x9.fe0bb5bd42affecp-3L));
    CHECK(fmodl(1e300L, 7.1L) == 0xa.7c05ae2513c0198p-4L);
    CHECK(fmodl(-1e4000L, 0.3L) == -0xd.b6815fde409f78p-9L);
    CHECK(fmodl(5.5L, 0.1L) == 0xc.cccccccccccccc2p-7L);
}
