// libc opens an NSS module by itself, as a local object whose calls reach libc and the program.
//
// libcs: glibc
// env: LD_LIBRARY_PATH=$BUILD
// build: library nss_test; mv libnss_test.so libnss_test.so.2; program -rdynamic
#include <nss.h>
#include <pwd.h>

#include "plugins.h"

int chosen_id(void);

#ifdef LIB

enum nss_status _nss_test_getpwnam_r(const char *name, struct passwd *user, char *buffer, size_t size, int *error)
{
    snprintf(buffer, size, "/home/%s", name);
    *user = (struct passwd){.pw_name = buffer + 6, .pw_uid = chosen_id(), .pw_dir = buffer};
    return NSS_STATUS_SUCCESS;
}

#else

int chosen_id(void) { return 4242; }

int main(void)
{
    REQUIRE(__nss_configure_lookup("passwd", "test") == 0);
    struct passwd *user = getpwnam("ada");
    CHECK(user && user->pw_uid == 4242 && strcmp(user->pw_dir, "/home/ada") == 0);
    CHECK(!dlsym(RTLD_DEFAULT, "_nss_test_getpwnam_r"));
}

#endif
