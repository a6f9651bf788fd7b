// The old and new forms of the calls on ids and time agree.
//
// build: $CC $SRC -o $OUT
#include <stdint.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/times.h>

#include "children.h"

int main(void)
{
    uint16_t real, effective, saved;
    CHECK(syscall(SYS_getuid) == (getuid() > 0xffff ? 65534 : getuid()));
    CHECK(syscall(SYS_getresgid, &real, &effective, &saved) == 0 && effective == syscall(SYS_getegid));
    CHECK(syscall(SYS_setreuid, 0xffff, 0xffff) == 0 && setresuid(-1, geteuid(), -1) == 0);

    int64_t wide[2];
    int32_t narrow[2];
    struct timeval now;
    CHECK(syscall(SYS_clock_gettime, CLOCK_REALTIME, narrow) == 0 && syscall(SYS_clock_gettime64, CLOCK_REALTIME, wide) == 0);
    CHECK(syscall(SYS_gettimeofday, &now, NULL) == 0 && now.tv_sec - narrow[0] < 30u && syscall(SYS_time, NULL) - wide[0] < 30);
    CHECK_ERRNO(syscall(SYS_clock_gettime, 99, narrow), EINVAL);
    CHECK_ERRNO(syscall(SYS_nanosleep, (int32_t[]){0, 1000000000}, NULL), EINVAL);

    struct timespec before, after;
    clock_gettime(CLOCK_MONOTONIC, &before);
    CHECK(syscall(SYS_clock_nanosleep_time64, CLOCK_MONOTONIC, 0, (int64_t[]){0, 5000000}, NULL) == 0);
    clock_gettime(CLOCK_MONOTONIC, &after);
    CHECK((after.tv_sec - before.tv_sec) * 1000000000LL + after.tv_nsec - before.tv_nsec >= 5000000);
    CHECK(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &before, NULL) == 0);
    CHECK(times(NULL) != -1 && clock() > 0);
}
