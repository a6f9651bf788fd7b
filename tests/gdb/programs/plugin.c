// Loads a library, calls it and unloads it, twice.
//
// libcs: glibc musl
// build: library plugin -g -Wl,-z,lazy; program -g
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef LIB
int plugged(const char *digits)
{
    return atoi(digits);
}
#else
int main(void)
{
    const char *words[] = {"12", "34"};
    for (int i = 0; i < 2; i++) {
        void *library = dlopen("libplugin.so", RTLD_LAZY);
        int (*function)(const char *) = dlsym(library, "plugged");
        printf("got %d\n", function(words[i]));
        dlclose(library);
    }
}
#endif
