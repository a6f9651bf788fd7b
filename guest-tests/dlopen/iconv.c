// libc opens an iconv module by itself, and the library of tables that the module needs.
//
// libcs: glibc
// env: GCONV_PATH=$BUILD
// build: for file in EUC-JP.so libJIS.so; do cp $SYSROOT/usr/lib/i386-linux-gnu/gconv/$file .; done
// build: echo 'module INTERNAL EUC-JP// EUC-JP 1' > gconv-modules; program
#include <iconv.h>

#include "plugins.h"

int main(void)
{
    char text[] = "日本", result[8] = "", *in = text, *out = result;
    size_t in_left = strlen(text), out_left = sizeof result;
    iconv_t converter = iconv_open("EUC-JP", "UTF-8");
    CHECK(converter != (iconv_t)-1 && is_loaded("libJIS.so"));
    CHECK(iconv(converter, &in, &in_left, &out, &out_left) == 0);
    CHECK(strcmp(result, "\xc6\xfc\xcb\xdc") == 0);
}
