// With an executable stack, code runs there. With no PT_GNU_STACK at all, it runs wherever it can be read.
//
// build: $CC $SRC -z noexecstack -o $OUT
// build: $CC $SRC -z execstack -o stack
// build: cp $OUT unmarked
// build: python3 -c 'import sys; b = open("unmarked", "rb").read(); open("unmarked", "wb").write(b.replace(b"Q\xe5td", bytes(4), 1))'
// args: $BUILD/stack $BUILD/unmarked
#include "children.h"
#include "pages.h"

static char *place, *program;

static void execute(void)
{
    *place = 0xc3;
    ((void (*)(void))place)();
}

static void run(void) { execl(program, program, NULL); }

static void survey(void)
{
    static char data;
    char stack, *places[] = {&stack, &data, malloc(1), map_pages(1, READ_WRITE)};
    for (int index = 0; index < 4; index++) {
        place = places[index];
        printf("%s ", exits_with(start_child(execute), 0) ? "runs" : "faults");
    }
    puts("");
}

int main(int argc, char **argv)
{
    survey();
    while ((program = *++argv))
        REQUIRE(exits_with(start_child(run), 0));
}
